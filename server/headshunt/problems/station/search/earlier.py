"""Reads an earlier plan against today's facts: what is spoilt, and whether its past is sound."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from headshunt.problems.reading import FOREVER
from headshunt.problems.station.check import check
from headshunt.problems.station.infrastructure import End
from headshunt.problems.station.problem import Earlier, Station
from headshunt.problems.station.search.activities import (
    Activity,
    Arrive,
    Depart,
    Move,
    Pass,
    Recompose,
    Remain,
    Units,
    Work,
)
from headshunt.problems.station.search.export import SIDES
from headshunt.problems.verdict import clock, error
from headshunt_client.v1.outcome_pb2 import Diagnostic, Violation
from headshunt_client.v1.station_pb2 import StationPlan

_MENDABLE = {"mandatory", "parking", "arrival", "arrival_order", "frozen"}
"""Rules that the frozen part alone may break only because the rest is missing."""


@dataclass
class Review:
    activities: list[Activity] = field(default_factory=list)
    spoilt: set[str] = field(default_factory=set)
    """The ids of units and trains whose earlier plan no longer holds."""
    contradictions: list[Diagnostic] = field(default_factory=list)
    """Why the frozen part cannot be kept, which proves that there is no plan."""
    valid: bool = False


def review(station: Station, earlier: Earlier) -> Review:
    found = Review(contradictions=list(_contradictions(station, earlier)))
    violations = check(station, earlier.plan).violations
    found.valid = not violations
    found.spoilt = {name for violation in violations for name in violation.object_ids}
    for names, read in _items(station, earlier.plan):
        try:
            found.activities.append(read())
        except (KeyError, ValueError):
            found.spoilt.update(names)
    arrived = {a.train for a in found.activities if isinstance(a, Arrive)}
    for arrival in station.arrivals.values():
        if arrival not in arrived or arrival.id in found.spoilt:
            found.spoilt.update(unit.id for unit in arrival.units)
    found.spoilt.update(task.unit for task in station.tasks.values() if task.id in found.spoilt)
    return found


def _contradictions(station: Station, earlier: Earlier) -> Iterator[Diagnostic]:
    before, past = earlier.frozen_before, StationPlan()
    if before == -FOREVER:
        return
    for name in ("arrivals", "departures", "moves", "splits", "couplings", "tasks"):
        start = "time" if name in ("arrivals", "departures") else "start"
        items = getattr(earlier.plan, name)
        getattr(past, name).extend(i for i in items if getattr(i, start).seconds < before)
    past.passing_delays.extend(
        delay
        for delay in earlier.plan.passing_delays
        if delay.passing_train_id in station.passing_trains
    )
    for entry in past.arrivals:
        arrival = station.arrivals.get(entry.arrival_id)
        if arrival and entry.time.seconds < arrival.time:
            yield error(
                "frozen_part_impossible",
                f"arrival {arrival.id} is frozen at {clock(entry.time.seconds)} but is now due at "
                f"{clock(arrival.time)}; freeze less, or take it out of the earlier plan",
                arrival.id,
                time=entry.time.seconds,
            )
    for violation in check(station, past).violations:
        if _is_past_mending(violation, station, past, before):
            yield error(
                "frozen_part_impossible",
                f"the frozen part breaks the rule {violation.rule}: {violation.message}",
                *violation.object_ids,
                time=violation.time.seconds if violation.HasField("time") else None,
            )


def _is_past_mending(
    violation: Violation, station: Station, past: StationPlan, before: int
) -> bool:
    if violation.rule in _MENDABLE:
        return False
    for name in violation.object_ids:
        if train := station.passing_trains.get(name):
            delays = [d.delay.seconds for d in past.passing_delays if d.passing_train_id == name]
            delay = max(delays, default=0)
            if (train.tolerance or delay) and train.time + delay >= before:
                return False
    # A train that is in the way later on may yet be moved.
    if violation.rule in ("through_standing_train", "closure", "track_length"):
        return violation.HasField("time") and violation.time.seconds < before
    return True


def _items(station: Station, plan: StationPlan) -> Iterator[tuple[list[str], Any]]:
    """For each item, the units that it concerns and a function that reads it, or raises."""

    def units(*ids: str) -> Units:
        return frozenset(station.units[unit] for unit in ids)

    def end(track: str, side: Any) -> End:
        return End(station.infrastructure.tracks[track].id, SIDES.index(side))

    def arrive(item: Any) -> Activity:
        train = station.arrivals[item.arrival_id]
        return Arrive(item.time.seconds, frozenset(train.units), train)

    def depart(item: Any) -> Activity:
        train = station.departures[item.departure_id]
        return Depart(item.time.seconds, units(*item.unit_ids), train)

    def move(item: Any) -> Activity:
        ends = end(item.from_track_id, item.from_side), end(item.to_track_id, item.to_side)
        way = item.route_id, tuple(item.via_ids)
        return Move(item.start.seconds, units(*item.unit_ids), item.end.seconds, *ends, *way)

    def recompose(item: Any, coupling: bool) -> Activity:
        a_side, b_side = units(*item.a_side_unit_ids), units(*item.b_side_unit_ids)
        start, finish = item.start.seconds, item.end.seconds
        return Recompose(start, a_side | b_side, finish, item.track_id, a_side, coupling)

    def work(item: Any) -> Activity:
        task = station.tasks[item.task_id]
        place = item.track_id, item.facility_id
        return Work(item.start.seconds, units(task.unit), task, *place, tuple(item.crew_ids))

    def remain(item: Any) -> Activity:
        train = station.wanted_trains[item.wanted_train_id]
        return Remain(FOREVER, units(*item.unit_ids), train, item.track_id)

    def run_through(item: Any) -> Activity:
        train = station.passing_trains[item.passing_train_id]
        return Pass(train.time + item.delay.seconds, frozenset(), train)

    readers: Mapping[str, Any] = {
        "arrivals": arrive,
        "departures": depart,
        "moves": move,
        "splits": lambda item: recompose(item, False),
        "couplings": lambda item: recompose(item, True),
        "tasks": work,
        "wanted_trains": remain,
        "passing_delays": run_through,
    }
    for name, read in readers.items():
        for item in getattr(plan, name):
            fields = ("unit_ids", "a_side_unit_ids", "b_side_unit_ids")
            yield [u for f in fields for u in getattr(item, f, ())], partial(read, item)
