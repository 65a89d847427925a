"""A depot's night."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from headshunt.formats.schedules.schedule import (
    Job,
    Listing,
    Movement,
    Occupation,
    Row,
    Schedule,
    When,
    choice,
    closure,
    minutes,
)
from headshunt_client.v1 import depot_pb2
from headshunt_client.v1.depot_pb2 import DepotPlan, DepotProblem, DepotStay, DepotUnit, DepotYard


def depot(problem: DepotProblem, plan: DepotPlan) -> Schedule:
    schedule = Schedule(
        tracks=[track.id for track in problem.tracks],
        closures=[closure(each.track_id, each.window) for each in problem.closures],
    )
    units = {unit.id: unit for unit in problem.units}
    by_id = {yard.id: yard for yard in problem.yards}
    yards = defaultdict(
        DepotYard, {t.id: by_id.get(t.yard_id, DepotYard()) for t in problem.tracks}
    )
    visits = defaultdict(list)
    for stay in sorted(plan.stays, key=lambda stay: (stay.enter.seconds, stay.leave.seconds)):
        visits[stay.unit_id].append(stay)
    rows: list[Row] = []
    for id_, stays in visits.items():
        unit = units.get(id_, DepotUnit(id=id_))
        movements = list(_movements(unit, stays, yards))
        schedule.movements += movements
        for stay in stays:
            schedule.occupations.append(_occupation(unit, stay))
            schedule.jobs += _jobs(problem, unit, stay, yards[stay.track_id].id)
        times = (unit.arrival.seconds, unit.departure.seconds, movements[-1].end)
        rows.append([id_, *map(When, times), minutes(times[2] - times[1]), len(stays) - 1])
    headings = ["unit", "arrives", "due out", "out", "minutes late", "moves"]
    schedule.listings.append(Listing("units", headings, rows))
    return schedule


def _occupation(unit: DepotUnit, stay: DepotStay) -> Occupation:
    return Occupation(
        stay.track_id,
        stay.unit_id,
        stay.enter.seconds,
        stay.leave.seconds,
        f"{choice(unit, 'size')} unit".strip(),
        _section(stay),
    )


def _section(stay: DepotStay) -> str:
    return f"section {choice(stay, 'section')}" if stay.section else ""


def _jobs(problem: DepotProblem, unit: DepotUnit, stay: DepotStay, yard: str) -> Iterator[Job]:
    is_long = unit.size == depot_pb2.DEPOT_UNIT_SIZE_LONG
    durations = {w.id: (w.long_duration if is_long else w.short_duration) for w in problem.works}
    start = stay.enter.seconds
    for work in stay.work_ids:
        end = start + (durations[work].seconds if work in durations else 0)
        yield Job(start, end, work, unit.id, stay.track_id, facility=yard)
        start = end


def _movements(
    unit: DepotUnit, stays: list[DepotStay], yards: dict[str, DepotYard]
) -> Iterator[Movement]:
    for before, after in pairwise([None, *stays, None]):
        origin, destination = (stay.track_id if stay else "" for stay in (before, after))
        if before and after:
            kind, start, end = "transfer", before.leave.seconds, after.enter.seconds
        elif before:
            kind, start = "departure", before.leave.seconds
            end = start + yards[origin].exit_time.seconds
        elif after and not unit.initial_track_id:
            kind, end = "arrival", after.enter.seconds
            start = end - yards[destination].entry_time.seconds
        else:
            continue
        note = f"into {_section(after)}" if after and after.section else ""
        yield Movement(start, end, kind, unit.id, origin, destination, note=note, units=[unit.id])
