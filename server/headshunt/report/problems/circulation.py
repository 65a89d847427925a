"""The pictures of a unit circulation."""

from collections.abc import Iterator

from headshunt.formats.schedules.circulation import Working, station_names, workings
from headshunt.formats.schedules.schedule import Schedule, coupled
from headshunt.report.pictures.picture import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    Picture,
    Style,
    styles,
)
from headshunt.report.pictures.timeline import Bar, Mark, Timeline
from headshunt.report.problems.common import Charts
from headshunt_client.v1.circulation_pb2 import CirculationPlan, CirculationProblem

_POSITIONS = {
    "alone": Style("Alone", SKY),
    "front": Style("Front unit", BLUE),
    "middle": Style("Middle unit", GREEN),
    "rear": Style("Rear unit", ORANGE),
    "coupled": Style("Coupled", PURPLE),
}


def circulation(
    problem: CirculationProblem, plan: CirculationPlan, schedule: Schedule
) -> Iterator[Picture]:
    times = [time.seconds for trip in problem.trips for time in (trip.departure, trip.arrival)]
    charts, names = Charts(schedule, times), station_names(problem)
    yield _diagrams(problem, plan, charts)
    looks = styles(each.id for each in problem.unit_types)
    bars = [
        charts.occupation(o, looks.get(o.kind, _POSITIONS["alone"])) for o in schedule.occupations
    ]
    labels = {
        each.id: each.id
        if each.station_id in each.id
        else f"{names.get(each.station_id)} {each.id}"
        for each in problem.platforms
    }
    platforms = charts.tracks("", bars, labels)
    platforms.title = "Platform occupation"
    yield platforms


def _diagrams(problem: CirculationProblem, plan: CirculationPlan, charts: Charts) -> Timeline:
    names = station_names(problem)
    timeline = Timeline(
        "Unit diagrams",
        "A trip's colour is the unit's place in its formation as it leaves.",
        extent=charts.extent,
    )
    worked = set()
    for diagram, day in workings(problem, plan):
        unit, kind = diagram.unit_id, diagram.unit_type_id
        timeline.rows[unit] = unit if kind in unit else f"{unit} ({kind})"
        timeline.bars += [_trip(each, names) for each in day]
        worked |= {each.trip.id for each in day}
    for move in charts.schedule.movements:
        drawn = charts.movement(move, move.subject)
        style = Style(move.kind.capitalize(), GREY if move.kind == "empty run" else INK)
        if isinstance(drawn, Bar):
            drawn.style = style
            timeline.bars.append(drawn)
        else:
            timeline.marks.append(
                Mark(drawn.row, drawn.time, Style("Shunt", INK), drawn.details, "line-ns-open")
            )
    uncovered = Style("Not covered", INK, "x")
    timeline.bars += [
        Bar("Not covered", t.departure.seconds, t.arrival.seconds, uncovered, t.id, [t.id], [t.id])
        for t in problem.trips
        if t.id not in worked
    ]
    return timeline


def _trip(working: Working, names: dict[str, str]) -> Bar:
    trip = working.trip
    ends = (
        (trip.origin_id, trip.origin_platform_id),
        (trip.destination_id, trip.destination_platform_id),
    )
    way = " → ".join(
        f"{names.get(s, s)}{f' ({platform})' if platform else ''}" for s, platform in ends
    )
    order = ", front first" if working.is_ordered and len(working.formation) > 1 else ""
    details = [trip.id, way, f"Formation{order}: {coupled(working.formation)}"]
    ids = [trip.id, trip.origin_platform_id, trip.destination_platform_id]
    style = _POSITIONS[working.position]
    return Bar(
        working.unit, trip.departure.seconds, trip.arrival.seconds, style, trip.id, details, ids
    )
