"""Unit diagrams, and the platform work that they imply."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from headshunt.formats.schedules.schedule import (
    Entry,
    Listing,
    Movement,
    Occupation,
    Row,
    Schedule,
    When,
    choice,
    coupled,
    seconds,
)
from headshunt_client.v1.circulation_pb2 import (
    CirculationDiagram,
    CirculationLeg,
    CirculationPlan,
    CirculationProblem,
    CirculationShunt,
    CirculationTrip,
)


@dataclass(frozen=True)
class Working:
    """One unit on one trip."""

    unit: str
    trip: CirculationTrip
    leg: CirculationLeg
    formation: Sequence[str]
    is_ordered: bool
    """Whether the plan says that the formation is from front to rear."""

    @property
    def position(self) -> str:
        if len(self.formation) == 1:
            return "alone"
        if not self.is_ordered or self.unit not in self.formation:
            return "coupled"
        return {self.formation[0]: "front", self.formation[-1]: "rear"}.get(self.unit, "middle")


@dataclass(frozen=True)
class _Call:
    """One end of a movement without passengers."""

    station: str
    platform: str = ""
    time: int | None = None
    shunt: CirculationShunt = field(default_factory=CirculationShunt)


def circulation(problem: CirculationProblem, plan: CirculationPlan) -> Schedule:
    names = station_names(problem)
    schedule = Schedule(tracks=[platform.id for platform in problem.platforms])
    rows: list[Row] = []
    for diagram, day in workings(problem, plan):
        for before, after in pairwise([None, *day, None]):
            schedule.occupations += _stands(diagram, before, after)
            schedule.movements += _shunts(problem, diagram, before, after)
        for each in day:
            trip = each.trip
            leaves: list[Entry] = [
                names[trip.origin_id],
                trip.origin_platform_id,
                When(trip.departure.seconds),
            ]
            ends: list[Entry] = [
                names[trip.destination_id],
                trip.destination_platform_id,
                When(trip.arrival.seconds),
            ]
            unit = [diagram.unit_id, diagram.unit_type_id, trip.id]
            rows.append([*unit, *leaves, *ends, each.position, coupled(each.formation)])
    headings = "unit,type,trip,from,from platform,departs,to,to platform,arrives,position,formation"
    schedule.listings.append(Listing("diagrams", headings.split(","), rows))
    return schedule


def station_names(problem: CirculationProblem) -> dict[str, str]:
    return {station.id: station.name or station.id for station in problem.stations}


def workings(
    problem: CirculationProblem, plan: CirculationPlan
) -> Iterator[tuple[CirculationDiagram, list[Working]]]:
    trips = {trip.id: trip for trip in problem.trips}
    stated = {each.trip_id: list(each.origin_unit_ids) for each in plan.formations}
    units = defaultdict(list)
    for diagram in plan.diagrams:
        for leg in diagram.legs:
            units[leg.trip_id].append(diagram.unit_id)
    for diagram in plan.diagrams:
        yield (
            diagram,
            [
                Working(
                    diagram.unit_id, trips[id_], leg, stated.get(id_, units[id_]), id_ in stated
                )
                for leg in diagram.legs
                if (id_ := leg.trip_id) in trips
            ],
        )


def _is_shunted(before: Working, after: Working) -> bool:
    here = (before.trip.destination_id, before.trip.destination_platform_id)
    moves = here != (after.trip.origin_id, after.trip.origin_platform_id)
    return moves or before.leg.HasField("take_out") or after.leg.HasField("bring_in")


def _taken_out(working: Working) -> int:
    return seconds(working.leg.take_out, "time") or working.trip.arrival.seconds


def _brought_in(working: Working) -> int:
    return seconds(working.leg.bring_in, "time") or working.trip.departure.seconds


def _stands(
    diagram: CirculationDiagram, before: Working | None, after: Working | None
) -> list[Occupation]:
    """The unit's time at platforms between two trips, or at an end of its day."""
    spans: list[tuple[str, int, int, str]] = []
    if before and after and not _is_shunted(before, after):
        start, end = before.trip.arrival.seconds, after.trip.departure.seconds
        note = f"in as {before.trip.id}, out as {after.trip.id}"
        spans.append((after.trip.origin_platform_id, start, end, note))
    else:
        if before:
            trip = before.trip
            times = (trip.arrival.seconds, _taken_out(before))
            spans.append((trip.destination_platform_id, *times, f"in as {trip.id}"))
        if after:
            trip = after.trip
            times = (_brought_in(after), trip.departure.seconds)
            spans.append((trip.origin_platform_id, *times, f"out as {trip.id}"))
    ids = [each.trip.id for each in (before, after) if each]
    return [
        Occupation(platform, diagram.unit_id, start, end, diagram.unit_type_id, note=note, ids=ids)
        for platform, start, end, note in spans
        if platform
    ]


def _shunts(
    problem: CirculationProblem,
    diagram: CirculationDiagram,
    before: Working | None,
    after: Working | None,
) -> Iterator[Movement]:
    """What the unit does without passengers between two trips, or at an end of its day."""
    if not (before or after) or (before and after and not _is_shunted(before, after)):
        return
    out = _Call(diagram.start_station_id)
    if before:
        trip = before.trip
        platform, shunt = trip.destination_platform_id, before.leg.take_out
        out = _Call(trip.destination_id, platform, _taken_out(before), shunt)
    back = _Call(diagram.end_station_id)
    if after:
        trip = after.trip
        back = _Call(
            trip.origin_id, trip.origin_platform_id, _brought_in(after), after.leg.bring_in
        )
    unit, sidings = diagram.unit_id, _Call("sidings")
    if out.station and back.station and out.station != back.station:
        yield _movement(problem, "empty run", unit, out, back)
    elif before and after and out.shunt.kind != out.shunt.KIND_SIDINGS:
        yield _movement(problem, "re-platforming", unit, out, back)
    else:
        if before and before.leg.HasField("take_out"):
            yield _movement(problem, "to sidings", unit, out, sidings)
        if after and after.leg.HasField("bring_in"):
            yield _movement(problem, "from sidings", unit, sidings, back)


def _movement(
    problem: CirculationProblem, kind: str, unit: str, origin: _Call, destination: _Call
) -> Movement:
    """An end that has no time of its own takes it from the other."""
    way = (origin.station, destination.station)
    runs = [run for run in problem.empty_runs if (run.origin_id, run.destination_id) == way]
    least = min((run.duration.seconds for run in runs), default=0)
    start = (destination.time or 0) - least if origin.time is None else origin.time
    end = start + least if destination.time is None else destination.time
    names = station_names(problem)
    leaves, reaches = (
        names.get(call.station, call.station) + (call.platform and f", platform {call.platform}")
        for call in (origin, destination)
    )
    ends = {"out": choice(origin.shunt, "end"), "in": choice(destination.shunt, "end")}
    note = ", ".join(f"{word} by the {side} end" for word, side in ends.items() if side)
    return Movement(start, end, kind, unit, leaves, reaches, note=note, units=[unit])
