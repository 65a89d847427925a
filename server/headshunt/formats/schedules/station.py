"""A station's plan, and the pieces that the plans of its four stages share with it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from headshunt.formats.schedules.schedule import (
    Entry,
    Job,
    Listing,
    Movement,
    Occupation,
    Row,
    Schedule,
    When,
    choice,
    closure,
    coupled,
    minutes,
    when,
)
from headshunt_client.v1.infrastructure_pb2 import SIDE_A, SIDE_B, Infrastructure
from headshunt_client.v1.station_pb2 import PlannedTask, StationPlan, StationProblem

PASSING = "Passing train"

_SIDES: dict[int, str] = {SIDE_A: "A", SIDE_B: "B"}


def station(problem: StationProblem, plan: StationPlan) -> Schedule:
    return Schedule(
        tracks=[track.id for track in problem.infrastructure.tracks],
        occupations=[*_stays(problem, plan), *_passing(problem, plan)],
        closures=closures(problem.infrastructure),
        movements=[
            *(shunt(move, move.unit_ids) for move in plan.moves),
            *_recompositions(plan),
            *services(
                problem, plan.departures, {a.arrival_id: a.time.seconds for a in plan.arrivals}
            ),
        ],
        jobs=jobs(problem, plan.tasks),
        listings=[departures(problem, plan)],
    )


@dataclass
class Rows:
    """Follows units on and off tracks, in order of time, and notes where each stands."""

    types: dict[str, str]
    _stays: list[Occupation] = field(default_factory=list)
    _present: dict[str, int] = field(default_factory=dict)

    def enter(
        self, units: Iterable[str], track: str, time: int | None, side: int, train: str = ""
    ) -> None:
        """The first of the units goes in furthest."""
        for unit in units:
            self.leave([unit], time, 0)
            self._present[unit] = len(self._stays)
            rank = -len(self._stays) - 1 if side == SIDE_A else len(self._stays)
            note = "" if time is None else _passage("in", side, train)
            kind = self.types.get(unit, "")
            self._stays.append(Occupation(track, unit, time, None, kind, "", note, [train], rank))

    def leave(self, units: Iterable[str], time: int | None, side: int, train: str = "") -> None:
        for unit in units:
            if (index := self._present.pop(unit, None)) is not None:
                stay = self._stays[index]
                note = ", ".join(filter(None, [stay.note, _passage("out", side, train)]))
                self._stays[index] = replace(stay, end=time, note=note, ids=[*stay.ids, train])

    def stays(self) -> list[Occupation]:
        return list(self._stays)


def unit_types(problem: Any) -> dict[str, str]:
    return {unit.id: unit.unit_type_id for unit in problem.units}


def closures(infrastructure: Infrastructure) -> list[Occupation]:
    return [
        closure(each.track_circuit_id, each.window, choice(each, "effect"))
        for each in infrastructure.closures
    ]


def sides(move: Any) -> str:
    return ", ".join(filter(None, [_passage("out", move.from_side), _passage("in", move.to_side)]))


def _passage(way: str, side: int, train: str = "") -> str:
    how = (f" by {_SIDES[side]}" if side in _SIDES else "") + (f" as {train}" if train else "")
    return way + how if how else ""


def shunt(move: Any, units: Sequence[str], name: str = "") -> Movement:
    route = f"route {move.route_id}" if move.route_id else ""
    return Movement(
        move.start.seconds,
        move.end.seconds,
        "shunt",
        coupled(units),
        move.from_track_id,
        move.to_track_id,
        via=list(move.via_ids),
        note=", ".join(filter(None, [name, route, sides(move)])),
        units=list(units),
        name=name,
    )


def services(problem: Any, planned: Iterable[Any], arrived: dict[str, int]) -> Iterator[Movement]:
    """The arrivals that have a time, and the departures that run."""
    for train in problem.arrivals:
        if (time := arrived.get(train.id)) is not None:
            yield replace(_service("arrival", train.id, time, train), destination=train.track_id)
    tracks = {train.id: train.track_id for train in problem.departures}
    for train in planned:
        leaving = _service("departure", train.departure_id, train.time.seconds, train)
        yield replace(leaving, origin=tracks.get(train.departure_id, ""))


def _service(kind: str, name: str, time: int, train: Any) -> Movement:
    units = list(train.unit_ids)
    return Movement(time, time, kind, coupled(units), note=name, units=units, name=name)


def jobs(problem: Any, planned: Iterable[PlannedTask]) -> list[Job]:
    tasks = {task.id: task for task in problem.tasks}
    return [
        Job(
            done.start.seconds,
            done.end.seconds,
            task.kind if task else "unknown task",
            task.unit_id if task else "",
            done.track_id,
            list(done.crew_ids),
            done.facility_id,
            done.task_id,
        )
        for done in planned
        for task in [tasks.get(done.task_id)]
    ]


def departures(problem: Any, plan: Any) -> Listing:
    """Each departure with its units, and the trains that brought them."""
    came = {u: t.id for t in (*problem.arrivals, *problem.standing_trains) for u in t.unit_ids}
    planned = {each.departure_id: each for each in plan.departures}
    rows: list[Row] = []
    for train in sorted(problem.departures, key=lambda train: train.time.seconds):
        row: list[Entry] = [train.id, train.track_id, When(train.time.seconds)]
        if runs := planned.get(train.id):
            origins = ", ".join(dict.fromkeys(came.get(unit, "") for unit in runs.unit_ids))
            late = minutes(runs.time.seconds - train.time.seconds)
            rows.append([*row, when(runs.time.seconds), late, coupled(runs.unit_ids), origins, ""])
        else:
            rows.append([*row, None, None, "", "", "cancelled"])
    headings = ["train", "track", "due", "leaves", "minutes late", "units", "from train", "note"]
    return Listing("departures", headings, rows)


def outer_side(infrastructure: Infrastructure, track: str) -> int:
    """The side of a track that leads out of the station."""
    ends = (end for each in infrastructure.junctions for end in (*each.a_ends, *each.b_ends))
    inner = {end.side for end in ends if end.track_id == track}
    inner |= {route.from_side for route in infrastructure.routes if route.from_track_id == track}
    inner |= {route.to_side for route in infrastructure.routes if route.to_track_id == track}
    return SIDE_B if inner == {SIDE_A} else SIDE_A


def _stays(problem: StationProblem, plan: StationPlan) -> list[Occupation]:
    """Replayed, as a hand-made plan lists no stays and an edited one lists the old."""
    rows, layout = Rows(unit_types(problem)), problem.infrastructure
    for train in problem.standing_trains:
        rows.enter(train.unit_ids, train.track_id, None, SIDE_B, train.id)
    arrivals = {train.id: train for train in problem.arrivals}
    exits = {train.id: train for train in problem.departures}
    events: list[tuple[int, int, Any]] = [
        *(
            (a.time.seconds, 0, arrivals[a.arrival_id])
            for a in plan.arrivals
            if a.arrival_id in arrivals
        ),
        *((move.start.seconds, 1, move) for move in plan.moves),
        *((each.time.seconds, 2, each) for each in plan.departures),
    ]
    for time, order, event in sorted(events, key=lambda event: event[:2]):
        if order == 0:
            side = event.entry_side or outer_side(layout, event.track_id)
            rows.enter(event.unit_ids, event.track_id, time, side, event.id)
        elif order == 1:
            rows.leave(event.unit_ids, time, event.from_side)
            rows.enter(event.unit_ids, event.to_track_id, event.end.seconds, event.to_side)
        else:
            due = exits.get(event.departure_id)
            side = (due.exit_side or outer_side(layout, due.track_id)) if due else 0
            rows.leave(event.unit_ids, time, side, event.departure_id)
    return rows.stays()


def _passing(problem: StationProblem, plan: StationPlan) -> Iterator[Occupation]:
    delays = {each.passing_train_id: each.delay.seconds for each in plan.passing_delays}
    stands = {t.id for t in problem.infrastructure.tracks if t.kind != t.KIND_LINE}
    for train in problem.passing_trains:
        delay = delays.get(train.id, 0)
        time, note = train.time.seconds + delay, f"{minutes(delay):g} min late" if delay else ""
        for hold in train.holds:
            if hold.track_circuit_id in stands:
                start, end = time + hold.start.seconds, time + hold.end.seconds
                yield Occupation(hold.track_circuit_id, train.id, start, end, PASSING, note=note)


def _recompositions(plan: StationPlan) -> Iterator[Movement]:
    for kind, planned in (("split", plan.splits), ("couple", plan.couplings)):
        for each in planned:
            yield Movement(
                each.start.seconds,
                each.end.seconds,
                kind,
                f"{coupled(each.a_side_unit_ids)} | {coupled(each.b_side_unit_ids)}",
                each.track_id,
                note="from side A to side B",
                units=[*each.a_side_unit_ids, *each.b_side_unit_ids],
            )
