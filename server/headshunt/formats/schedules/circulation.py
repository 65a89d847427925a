"""Unit diagrams, and the platform work that they imply."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
    out = before.leg.take_out if before else CirculationShunt()
    back = after.leg.bring_in if after else CirculationShunt()
    origin = before.trip.destination_id if before else diagram.start_station_id
    destination = after.trip.origin_id if after else diagram.end_station_id
    names = station_names(problem)
    leaves = _place(
        names.get(origin, origin), before.trip.destination_platform_id if before else ""
    )
    reaches = _place(
        names.get(destination, destination), after.trip.origin_platform_id if after else ""
    )

    def movement(
        kind: str, start: int, end: int, places: tuple[str, str], *at: CirculationShunt
    ) -> Movement:
        ends = (("out", out), ("in", back))
        note = ", ".join(
            f"{way} by the {choice(shunt, 'end')} end"
            for way, shunt in ends
            if shunt.end and any(shunt is each for each in at)
        )
        unit = diagram.unit_id
        return Movement(start, end, kind, unit, *places, note=note, ids=[unit])

    if origin and destination and origin != destination:
        runs = (
            r
            for r in problem.empty_runs
            if (r.origin_id, r.destination_id) == (origin, destination)
        )
        least = min((run.duration.seconds for run in runs), default=0)
        start = _taken_out(before) if before else _brought_in(after) - least if after else 0
        end = _brought_in(after) if after else start + least
        yield movement("empty run", start, end, (leaves, reaches), out, back)
    elif before and after and out.kind != out.KIND_SIDINGS:
        times = (_taken_out(before), _brought_in(after))
        yield movement("re-platforming", *times, (leaves, reaches), out, back)
    else:
        if before and before.leg.HasField("take_out"):
            yield movement(
                "to sidings", _taken_out(before), _taken_out(before), (leaves, "sidings"), out
            )
        if after and after.leg.HasField("bring_in"):
            yield movement(
                "from sidings", _brought_in(after), _brought_in(after), ("sidings", reaches), back
            )


def _place(station: str, platform: str) -> str:
    return f"{station}, platform {platform}" if platform else station
