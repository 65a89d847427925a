"""A routing plan: what each train and shunting move reserves, and where units stand between."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from headshunt.formats.schedules import station
from headshunt.formats.schedules.schedule import (
    Listing,
    Movement,
    Occupation,
    Row,
    Schedule,
    coupled,
    minutes,
    seconds,
)
from headshunt.formats.wording import span
from headshunt_client.v1.infrastructure_pb2 import SIDE_A, SIDE_B
from headshunt_client.v1.routing_pb2 import (
    RoutingItinerary,
    RoutingLeg,
    RoutingPlan,
    RoutingProblem,
    RoutingRun,
    RoutingTrain,
)

RUNNING, STOPPED, SHUNTING = "Running train", "Train at its stop", "Shunting move"


def routing(problem: RoutingProblem, plan: RoutingPlan) -> Schedule:
    layout = problem.infrastructure
    places: list[Any] = [*layout.tracks, *layout.track_circuits, *layout.junctions]
    delays: list[Row] = [[d.id, minutes(d.delay.seconds), d.reason] for d in plan.delays]
    schedule = Schedule(
        tracks=[place.id for place in places],
        closures=station.closures(layout),
        listings=[Listing("delays", ["train or move", "minutes late", "reason"], delays)],
    )
    _add_trains(schedule, problem, plan)
    moves: dict[str, Any] = {move.id: move for move in problem.moves}
    moves |= {move.id: move for move in problem.parking.moves}
    legs = sorted(plan.legs, key=lambda leg: leg.start.seconds)
    for leg in legs:
        units = moves[leg.move_id].unit_ids if leg.move_id in moves else []
        schedule.movements.append(station.shunt(leg, units, leg.move_id))
        schedule.occupations += _reserved(problem, leg, coupled(units))
    schedule.occupations += _stays(problem, moves, [leg for leg in legs if leg.move_id in moves])
    return schedule


def _add_trains(schedule: Schedule, problem: RoutingProblem, plan: RoutingPlan) -> None:
    itineraries = {itinerary.id: itinerary for itinerary in problem.itineraries}
    runs = {run.train_id: run for run in plan.runs}
    for train in problem.trains:
        if (run := runs.get(train.id)) and (way := itineraries.get(run.itinerary_id)):
            start, dwell = run.start.seconds, run.dwell.seconds
            end = start + way.running_time.seconds + dwell
            note = f"dwells {span(dwell)}" if dwell else ""
            schedule.movements.append(
                Movement(start, end, "run", train.id, via=[way.id], note=note, name=train.id)
            )
            schedule.occupations += _held(train, run, way)
    for passing in problem.passing_trains:
        time = runs[passing.id].start.seconds if passing.id in runs else passing.time.seconds
        schedule.occupations += [
            Occupation(
                h.track_circuit_id,
                passing.id,
                time + h.start.seconds,
                time + h.end.seconds,
                RUNNING,
            )
            for h in passing.holds
        ]


def _held(train: RoutingTrain, run: RoutingRun, way: RoutingItinerary) -> Iterator[Occupation]:
    time, dwell = run.start.seconds, run.dwell.seconds
    parts = [(way.holds, 0, 0), (way.stop_holds, 0, dwell), (way.onward_holds, dwell, dwell)]
    for index, (holds, later, longer) in enumerate(parts):
        is_stop = index == 1
        for hold in holds:
            start = time + hold.start.seconds + later
            end = time + (hold.end if hold.HasField("end") else way.running_time).seconds + longer
            yield Occupation(
                hold.track_circuit_id,
                train.id,
                None if is_stop and train.kind == train.KIND_ORIGIN else start,
                None if is_stop and train.kind == train.KIND_TERMINATING else end,
                STOPPED if is_stop else RUNNING,
                note=way.id,
            )


def _reserved(problem: RoutingProblem, leg: RoutingLeg, units: str) -> Iterator[Occupation]:
    start, end = leg.start.seconds, leg.end.seconds
    holds = [(id_, start, end) for id_ in leg.via_ids]
    for route in problem.infrastructure.routes if leg.route_id else []:
        if route.id == leg.route_id:
            holds += [
                (
                    h.track_circuit_id,
                    start + h.start.seconds,
                    start + h.end.seconds if h.HasField("end") else end,
                )
                for h in route.holds
            ]
    for circuit, begins, ends in holds:
        yield Occupation(circuit, leg.move_id, begins, ends, SHUNTING, note=units)


def _stays(
    problem: RoutingProblem, moves: dict[str, Any], legs: Sequence[RoutingLeg]
) -> list[Occupation]:
    rows = station.Rows(station.unit_types(problem))
    parked = _parked(problem)
    by_unit = defaultdict(list)
    for leg in legs:
        for unit in moves[leg.move_id].unit_ids:
            by_unit[unit].append(leg)
    for unit in [unit for unit in parked if unit not in by_unit]:
        rows.enter([unit], parked[unit][0].track_id, seconds(parked[unit][0], "start"), SIDE_B)
        rows.leave([unit], seconds(parked[unit][-1], "end"), 0)
    for leg in legs:
        move = moves[leg.move_id]
        for unit in move.unit_ids:
            if by_unit[unit][0] is leg:
                since = _outer_time(
                    move, "standing_since", "start", parked[unit][:1], leg.from_track_id
                )
                rows.enter(
                    [unit], leg.from_track_id, since, SIDE_B if leg.from_side == SIDE_A else SIDE_A
                )
        rows.leave(move.unit_ids, leg.start.seconds, leg.from_side)
        rows.enter(move.unit_ids, leg.to_track_id, leg.end.seconds, leg.to_side)
        for unit in move.unit_ids:
            if by_unit[unit][-1] is leg:
                until = _outer_time(
                    move, "standing_until", "end", parked[unit][-1:], leg.to_track_id
                )
                rows.leave([unit], until and max(until, leg.end.seconds), 0)
    return [stay for stay in rows.stays() if stay.start is None or stay.start != stay.end]


def _parked(problem: RoutingProblem) -> dict[str, list[Any]]:
    """Each unit's stays in the parking plan, in order."""
    units = {m.train_ids[0]: m.unit_ids for m in problem.parking.moves if len(m.train_ids) == 1}
    units |= {train.id: train.unit_ids for train in problem.parked_trains}
    stays = defaultdict(list)
    for stay in sorted(problem.parking.stays, key=lambda stay: stay.start.seconds):
        for unit in units.get(stay.train_id, []):
            stays[unit].append(stay)
    return stays


def _outer_time(move: Any, stated: str, end: str, parked: Sequence[Any], track: str) -> int | None:
    """When a unit appears before its first move, or vanishes after its last."""
    if parked and parked[0].track_id == track:
        return seconds(parked[0], end)
    return seconds(move, stated if hasattr(move, stated) and move.HasField(stated) else end)
