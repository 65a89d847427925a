"""The pictures of a depot's night."""

from collections.abc import Iterator

from headshunt.formats.schedules.schedule import Schedule
from headshunt.formats.wording import span
from headshunt.report.pictures.charts import Heatmap
from headshunt.report.pictures.picture import GREY, Picture, Style
from headshunt.report.pictures.timeline import Bar, Mark
from headshunt.report.problems.common import STANDING, Charts, lateness, shares, slice_edges
from headshunt_client.v1.depot_pb2 import DepotPlan, DepotProblem

_LANES = {"section I": range(1), "section II": range(1, 2)}
_WAITING = Style("Waiting outside", GREY, "/")


def depot(problem: DepotProblem, plan: DepotPlan, schedule: Schedule) -> Iterator[Picture]:
    charts = Charts(schedule, [unit.arrival.seconds for unit in problem.units])
    bars = [
        charts.occupation(each, STANDING, _LANES.get(each.position, range(2)))
        for each in schedule.occupations
    ]
    tracks = charts.tracks(
        "A track's upper half is section I and its lower half section II. A long unit takes both.",
        [*charts.closures(range(2)), *bars],
        {t.id: t.id if t.yard_id in t.id else f"{t.yard_id} {t.id}" for t in problem.tracks},
    )
    tracks.least_lanes = 2
    yield tracks
    yield charts.units((unit.id for unit in problem.units), _delays(problem, schedule))
    yield _utilisation(problem, charts)


def _delays(problem: DepotProblem, schedule: Schedule) -> Iterator[Bar | Mark]:
    units = {unit.id: unit for unit in problem.units}
    for move in schedule.movements:
        unit = units.get(move.subject)
        if unit and move.kind == "arrival" and move.start > unit.arrival.seconds:
            details = [f"{unit.id} waits outside for {span(move.start - unit.arrival.seconds)}"]
            yield Bar(unit.id, unit.arrival.seconds, move.start, _WAITING, "", details)
        elif unit and move.kind == "departure":
            yield from lateness(unit.id, unit.id, unit.departure.seconds, move.end)


def _utilisation(problem: DepotProblem, charts: Charts) -> Heatmap:
    edges = slice_edges(*charts.extent) if charts.extent else []
    heatmap = Heatmap("Utilisation", "The share of each yard's sections that is taken.", edges)
    for yard in problem.yards:
        tracks = {track.id for track in problem.tracks if track.yard_id == yard.id}
        loads = [
            (each.start or 0, each.end or 0, (0.5 if each.position else 1) / len(tracks))
            for each in charts.schedule.occupations
            if each.track in tracks
        ]
        heatmap.rows.append((yard.id, shares(edges, loads)))
    return heatmap
