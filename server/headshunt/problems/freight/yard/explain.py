"""Fills in a valid plan's output-only fields, and says what is late or left behind."""

from collections import defaultdict

from headshunt.problems.freight.yard.check import Review, held_outside, review
from headshunt.problems.freight.yard.problem import Yard
from headshunt.problems.verdict import info, warning
from headshunt_client.v1.freight_yard_pb2 import FreightStep, FreightYardPlan
from headshunt_client.v1.outcome_pb2 import Diagnostic


def explain(yard: Yard, plan: FreightYardPlan) -> list[Diagnostic]:
    seen = review(yard, plan)
    for name in ("cars", "fills", "remaining_inbound_trains", "remaining_cars"):
        del getattr(plan, name)[:]
    for step in seen.steps:
        step.message.end.FromSeconds(step.end)
        del step.message.car_ids[:]
        if step.message.kind in (FreightStep.KIND_PULL_OUT, FreightStep.KIND_DEPARTURE):
            cars = seen.replay.made_up[step.train].cars
            step.message.car_ids.extend(yard.cars[c].id for c in cars)
    for index, (car, fate) in enumerate(zip(yard.cars, seen.fates, strict=True)):
        plan.cars.add(
            car_id=car.id,
            outbound_train_id="" if fate.train is None else yard.outbound[fate.train].id,
            missed_connections=fate.missed,
            extra_roll_ins=seen.replay.extra_roll_ins[index],
        ).dwell.seconds = fate.dwell
    _write_fills(yard, seen, plan)
    _write_remaining(yard, seen, plan)
    notes = [*_outbound_notes(yard, seen), *_inbound_notes(yard, seen)]
    if plan.remaining_cars:
        notes.append(
            info("cars_remain", f"cars left for the next plan: {len(plan.remaining_cars)}")
        )
    return notes


def _write_fills(yard: Yard, seen: Review, plan: FreightYardPlan) -> None:
    cars, length = [0] * len(yard.tracks), [0] * len(yard.tracks)
    rows = {(yard.start, track): (0, 0) for track in range(len(yard.tracks))}
    for time, track, more, longer in sorted(seen.replay.changes):
        if more:
            cars[track] += more
            length[track] += longer
            rows[time, track] = cars[track], length[track]
    for (time, track), (count, filled) in sorted(rows.items()):
        row = plan.fills.add(track_id=yard.tracks[track].id, cars=count, length_metres=filled / 1e3)
        row.time.FromSeconds(time)


def _write_remaining(yard: Yard, seen: Review, plan: FreightYardPlan) -> None:
    def add(index: int, train_id: str = "", track_id: str = "") -> None:
        car, booking = yard.cars[index], seen.fates[index].booking
        booked = None if booking.booked is None else yard.outbound[booking.booked]
        plan.remaining_cars.add(
            id=car.id,
            inbound_train_id=train_id,
            track_id=track_id,
            length_metres=car.length / 1000,
            destination=booking.destination,
            booked_train_id=booked.id if booked and not booked.today else "",
            priority=car.priority,
            empty_type=car.empty_type,
        )

    received = seen.replay.received
    for index in [*received, *(i for i in range(len(yard.inbound)) if i not in received)]:
        train, standing = yard.inbound[index], received.get(index)
        if standing is None or standing.rolled is None:
            row = plan.remaining_inbound_trains.add(id=train.id)
            row.arrival_time.FromSeconds(train.arrival)
            if standing is not None:
                row.track_id = yard.tracks[standing.track].id
                row.inspected = standing.ready is not None
            for car in train.cars:
                add(car, train_id=train.id)
    for track, cars in zip(yard.tracks, seen.replay.cars, strict=True):
        for car in cars:
            add(car, track_id=track.id)


def _outbound_notes(yard: Yard, seen: Review) -> list[Diagnostic]:
    missing: dict[int | None, list[str]] = defaultdict(list)
    for car, fate in zip(yard.cars, seen.fates, strict=True):
        if fate.missed:
            missing[fate.booking.booked].append(car.id)
    notes = []
    for index, train in enumerate(yard.outbound):
        left = seen.replay.made_up[index].left if index in seen.replay.made_up else None
        if left is None and train.today:
            text = f"{train.id} is given no cars and does not run"
            notes.append(warning("train_not_run", text, train.id, time=train.due))
        if left is not None and left > train.due:
            text = f"{train.id} leaves {_minutes(left - train.due)} late"
            notes.append(warning("train_late", text, train.id, time=left))
        if cars := missing[index]:
            text = f"{train.id} is missed by {len(cars)} of its booked cars"
            notes.append(warning("connection_missed", text, train.id, *cars, time=train.due))
    return notes


def _inbound_notes(yard: Yard, seen: Review) -> list[Diagnostic]:
    notes = []
    for index, train in enumerate(yard.inbound):
        if held := held_outside(yard, seen.replay, index):
            text = f"{train.id} is held outside the yard for {_minutes(held)}"
            notes.append(warning("train_held", text, train.id, time=train.arrival))
        standing = seen.replay.received.get(index)
        if standing is None or standing.rolled is None:
            notes.append(info("not_rolled_in", f"{train.id} is left for the next plan", train.id))
    return notes


def _minutes(seconds: int) -> str:
    return f"{seconds // 60} min" + (f" {seconds % 60} s" if seconds % 60 else "")
