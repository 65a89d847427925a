"""The pictures of a freight yard's day, and of cars being grouped and sorted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from headshunt.formats.schedules.freight import CarStay, car_stays
from headshunt.formats.schedules.schedule import Schedule
from headshunt.report.pictures.axes import Scale
from headshunt.report.pictures.charts import Heatmap, Levels
from headshunt.report.pictures.picture import GREY, ORANGE, SKY, Picture, Style, styles
from headshunt.report.pictures.timeline import Bar, Timeline
from headshunt.report.problems.common import STANDING, Charts, lateness, shares, slice_edges
from headshunt_client.v1.car_sorting_pb2 import (
    MarshallingPlan,
    MarshallingProblem,
    SortingPlan,
    SortingProblem,
)
from headshunt_client.v1.freight_yard_pb2 import FreightTrack, FreightYardPlan, FreightYardProblem

_BOWL = {
    FreightTrack.KIND_FORMATION: Style("Formation tracks", SKY),
    FreightTrack.KIND_MIXING: Style("Mixing tracks", ORANGE),
}
_CARS_IN_LINE = 70
_UNKNOWN = Style("Unknown car", GREY)


def freight_yard(
    problem: FreightYardProblem, plan: FreightYardPlan, schedule: Schedule
) -> Iterator[Picture]:
    horizon = [problem.horizon.start.seconds, problem.horizon.end.seconds]
    charts = Charts(schedule, horizon, has_dark_moves=False)
    stays = car_stays(problem, plan)
    yield _bowl(problem, stays, charts)
    yield _fill(problem, stays, charts)
    bars = [charts.occupation(each, STANDING) for each in schedule.occupations]
    tracks = charts.tracks("A train is on its formation track from its first car on.", bars)
    due = {train.id: train.departure_time.seconds for train in problem.outbound_trains}
    for move in schedule.movements:
        if move.kind == "departure" and move.subject in due:
            tracks.marks += lateness(move.origin, move.subject, due[move.subject], move.start)
    yield tracks
    yield _engines(problem, charts)
    yield charts.crews({crew.id: crew.available for crew in problem.crews}, "Inspections")


def marshalling(
    problem: MarshallingProblem, plan: MarshallingPlan, schedule: Schedule
) -> Iterator[Picture]:
    looks = styles(car.destination for car in problem.cars)
    cars = {car.id: (looks[car.destination], car.destination) for car in problem.cars}
    order = {car.id: index for index, car in enumerate(problem.cars)}
    bars = list(_cars("Arriving train", cars, cars))
    for number, track in enumerate(plan.tracks, 1):
        for bar in _cars(f"Track {number}", track.car_ids, cars):
            bar.start = order.get(bar.ids[0], len(order))
            bar.end = bar.start + 1
            bars.append(bar)
    bars += _cars("Joined train", [car for track in plan.tracks for car in track.car_ids], cars)
    caption = "Each car rolls straight down to its track, and the tracks are joined from the top."
    yield _strips("Where each car rolls", caption, bars, wraps=False)


def sorting(problem: SortingProblem, plan: SortingPlan, schedule: Schedule) -> Iterator[Picture]:
    looks = styles(train.id for train in problem.trains)
    cars = {car.id: (looks.get(car.train_id, _UNKNOWN), str(car.block)) for car in problem.cars}
    tracks: dict[str, list[str]] = {track.id: [] for track in problem.tracks}
    bars: list[Bar] = []
    for number, step in enumerate(plan.steps):
        row = f"Pull-back {number}: {step.pulled_track_id}" if number else "Roll-in"
        tracks[step.pulled_track_id] = []
        for bar, roll in zip(
            _cars(row, [r.car_id for r in step.rolls], cars), step.rolls, strict=True
        ):
            bar.details = [*bar.details, f"Rolls to {roll.track_id}"]
            bar.ids = [*bar.ids, roll.track_id]
            bars.append(bar)
            tracks.setdefault(roll.track_id, []).append(roll.car_id)
    caption = "Colours are trains and numbers are blocks. The first car is on the left."
    yield _strips("Each pass over the hump", caption, bars)
    formed = [bar for track, ids in tracks.items() for bar in _cars(track, ids, cars)]
    yield _strips("The tracks at the end", "", formed)


def _cars(row: str, ids: Iterable[str], cars: dict[str, tuple[Style, str]]) -> Iterator[Bar]:
    for index, id_ in enumerate(ids):
        style, label = cars.get(id_, (_UNKNOWN, "?"))
        details = [id_, style.name if style.name == label else f"{style.name}, block {label}"]
        yield Bar(row, index, index + 1, style, label, details, [id_, style.name], range(1))


def _strips(title: str, caption: str, bars: list[Bar], wraps: bool = True) -> Timeline:
    for bar in bars if wraps else []:
        line, bar.start = divmod(bar.start or 0, _CARS_IN_LINE)
        bar.end, bar.lanes = bar.start + 1, range(line, line + 1)
    extent = [0, max((bar.end or 0 for bar in bars), default=0)]
    rows = {bar.row: bar.row for bar in bars}
    return Timeline(title, caption, rows, bars, scale=Scale.PLACES, extent=extent)


def _bowl(problem: FreightYardProblem, stays: Sequence[CarStay], charts: Charts) -> Levels:
    kinds = {track.id: track.kind for track in problem.tracks}
    series = []
    for kind, style in _BOWL.items():
        changes: dict[int, float] = defaultdict(float)
        for stay in (stay for stay in stays if kinds.get(stay.track) == kind):
            changes[stay.start or charts.extent[0]] += stay.metres
            if stay.end is not None:
                changes[stay.end] -= stay.metres
        times = sorted(changes)
        if times:
            series.append(
                (style, dict(zip(times, accumulate(changes[t] for t in times), strict=True)))
            )
    room = sum(track.length_metres for track in problem.tracks if track.kind in _BOWL)
    limit = ("Length of the bowl's tracks", room)
    return Levels("The bowl's fill", "", series, "metres of cars", charts.extent, limit)


def _fill(problem: FreightYardProblem, stays: Sequence[CarStay], charts: Charts) -> Heatmap:
    first, last = charts.extent
    heatmap = Heatmap("Fill by track", "", slice_edges(first, last), measure="Filled")
    for track in problem.tracks:
        if track.kind in _BOWL and track.length_metres > 0:
            loads = [
                (stay.start or first, stay.end or last, stay.metres / track.length_metres)
                for stay in stays
                if stay.track == track.id
            ]
            heatmap.rows.append((track.id, shares(heatmap.edges, loads)))
    return heatmap


def _engines(problem: FreightYardProblem, charts: Charts) -> Timeline:
    hours = {hump.id: hump.available for hump in problem.humps}
    hours |= {engine.id: engine.available for engine in problem.locomotives}
    timeline = Timeline("Movements", "", {id_: id_ for id_ in hours}, extent=charts.extent)
    for move in charts.schedule.movements:
        for row in list(filter(None, [*move.via, move.by])) or [f"{move.kind.capitalize()}s"]:
            timeline.add(charts.movement(move, row, move.subject))
    timeline.bars += [bar for id_, each in hours.items() for bar in charts.off_duty(id_, each)]
    return timeline
