"""The plans of a station's four stages: matching, maintenance, parking and routing."""

from typing import Any

from headshunt.formats.schedules import station
from headshunt.formats.schedules.schedule import (
    Listing,
    Movement,
    Occupation,
    Row,
    Schedule,
    coupled,
    seconds,
    when,
)
from headshunt_client.v1.infrastructure_pb2 import SIDE_B
from headshunt_client.v1.maintenance_pb2 import MaintenancePlan, MaintenanceProblem
from headshunt_client.v1.matching_pb2 import MatchingPlan, MatchingProblem
from headshunt_client.v1.parking_pb2 import ParkingPlan, ParkingProblem


def matching(problem: MatchingProblem | MaintenanceProblem, plan: MatchingPlan) -> Schedule:
    arrived = {train.id: train.time.seconds for train in problem.arrivals}
    return Schedule(
        tracks=[track.id for track in problem.infrastructure.tracks],
        movements=list(station.services(problem, plan.departures, arrived)),
        listings=[station.departures(problem, plan), _units(problem, plan)],
    )


def maintenance(problem: MaintenanceProblem, plan: MaintenancePlan) -> Schedule:
    schedule = matching(problem, plan.matching)
    schedule.jobs = station.jobs(problem, plan.tasks)
    schedule.closures = station.closures(problem.infrastructure)
    types = station.unit_types(problem)
    schedule.occupations = [
        Occupation(job.track, job.subject, job.start, job.end, types.get(job.subject, ""))
        for job in schedule.jobs
    ]
    return schedule


def parking(problem: ParkingProblem, plan: ParkingPlan) -> Schedule:
    trains = {train.id: train for train in problem.trains}
    rows = station.Rows(station.unit_types(problem))
    listed = {train.id: index for index, train in enumerate(problem.trains)}

    def entry_order(stay: Any) -> tuple[bool, int]:
        has_start = stay.HasField("start")
        return has_start, stay.start.seconds if has_start else listed.get(stay.train_id, 0)

    for stay in sorted(plan.stays, key=entry_order):
        units = trains[stay.train_id].unit_ids if stay.train_id in trains else [stay.train_id]
        start, side = seconds(stay, "start"), stay.entry_side or SIDE_B
        rows.enter(units, stay.track_id, start, side, stay.train_id)
        rows.leave(units, seconds(stay, "end"), stay.exit_side)
    movements = [
        Movement(
            move.start.seconds,
            move.end.seconds,
            "shunt",
            coupled(move.unit_ids),
            move.from_track_id,
            move.to_track_id,
            note=station.sides(move),
            units=list(move.unit_ids),
            name=move.id,
        )
        for move in plan.moves
    ]
    return Schedule(
        tracks=[track.id for track in problem.infrastructure.tracks],
        occupations=rows.stays(),
        closures=station.closures(problem.infrastructure),
        movements=movements,
    )


def unit_paths(
    problem: MatchingProblem | MaintenanceProblem, plan: MatchingPlan
) -> list[tuple[str, str, int | None, str, int | None]]:
    """Each unit, with the train that brings it and when, and the one that it forms and when."""
    came: dict[str, tuple[str, int | None]] = {}
    came |= {u: (t.id, None) for t in problem.standing_trains for u in t.unit_ids}
    came |= {u: (t.id, t.time.seconds) for t in problem.arrivals for u in t.unit_ids}
    goes: dict[str, tuple[str, int | None]] = {}
    goes |= {u: (t.wanted_train_id, None) for t in plan.wanted_trains for u in t.unit_ids}
    goes |= {u: (t.departure_id, t.time.seconds) for t in plan.departures for u in t.unit_ids}
    nowhere = ("", None)
    return [(u.id, *came.get(u.id, nowhere), *goes.get(u.id, nowhere)) for u in problem.units]


def _units(problem: MatchingProblem | MaintenanceProblem, plan: MatchingPlan) -> Listing:
    types = station.unit_types(problem)
    rows: list[Row] = [
        [unit, types[unit], origin, when(start), destination or "stays", when(end)]
        for unit, origin, start, destination, end in unit_paths(problem, plan)
    ]
    return Listing("units", ["unit", "type", "comes in", "at", "goes in", "leaves"], rows)
