"""Synthetic yards with the figures of section 7 of Deleplanque et al. (2022).

The survey gives counts of tracks, trains and cars, and some ranges of length. The traffic, the
durations and everything else are our own invention.
"""

import math
from datetime import UTC, datetime
from random import Random

from headshunt_client.v1.freight_yard_pb2 import FreightTrack, FreightYardProblem
from headshunt_client.v1.solve_pb2 import SolveRequest

START = int(datetime(2027, 3, 1, tzinfo=UTC).timestamp())
MINUTE, HOUR, DAY = 60, 3600, 86_400
_CAR_METRES = (12.0, 14.0, 14.0, 15.2, 17.1, 19.9)


def hallsberg(seed: int = 0, days: int = 4) -> SolveRequest:
    """Every time is fixed and every car booked; 39 trains a day each way.

    The bookings are drawn around one allocation of the bowl, so that a plan exists. In it, cars
    that come before their train's track is free fill the mixing tracks to at most 95%.
    """
    random, request = Random(seed), SolveRequest(name=f"Hallsberg, synthetic, seed {seed}")
    yard = _yard(request, days * DAY, humps=1)
    yard.connections = yard.CONNECTIONS_MUST_BE_KEPT
    _tracks(yard, FreightTrack.KIND_RECEIVING, "R", _spread(random, 8, 595, 693))
    formation = _spread(random, 30, 374, 760)
    _tracks(yard, FreightTrack.KIND_FORMATION, "F", formation)
    _tracks(yard, FreightTrack.KIND_MIXING, "M", [608, 608])
    _tracks(yard, FreightTrack.KIND_DEPARTURE, "D", _spread(random, 12, 562, 886))
    yard.durations.inbound_inspection.FromSeconds(30 * MINUTE)
    yard.durations.outbound_inspection.FromSeconds(30 * MINUTE)
    slots = range(START + HOUR, START + days * DAY - 3 * HOUR, 25 * MINUTE)
    pulls = list(slots[9::10])
    rolls = sorted(random.sample([time for time in slots if time not in pulls], 39 * days))
    for time in pulls:
        yard.fixed_pull_backs.add().time.FromSeconds(time)
    for number, time in enumerate(rolls):
        inbound = yard.inbound_trains.add(id=f"I{number}")
        inbound.arrival_time.FromSeconds(time - random.randint(35, 60) * MINUTE)
        inbound.roll_in_time.FromSeconds(time)
    bowl = _Bowl(yard, random, rolls, pulls)
    free = dict.fromkeys(range(len(formation)), START)
    closes = range(START + 6 * HOUR, START + days * DAY - 2 * HOUR, 5 * MINUTE)
    for number, close in enumerate(sorted(random.sample(closes, 39 * days))):
        track = random.choice(sorted(free, key=free.__getitem__)[:4])
        outbound = yard.outbound_trains.add(id=f"O{number}", destination=f"B{number % 39}")
        outbound.pull_out_time.FromSeconds(close)
        outbound.departure_time.FromSeconds(close + HOUR)
        outbound.max_length_metres = 630
        length = min(630, formation[track]) * random.uniform(0.65, 1)
        bowl.book(outbound.id, length, free[track], close)
        free[track] = close + 15 * MINUTE
    loaded = {car.inbound_train_id for car in yard.cars}
    for inbound in [train for train in yard.inbound_trains if train.id not in loaded]:
        yard.inbound_trains.remove(inbound)
    return request


class _Bowl:
    """Books cuts from the last 30 hours' trains, while those and the mixing tracks have room."""

    def __init__(
        self, yard: FreightYardProblem, random: Random, rolls: list[int], pulls: list[int]
    ) -> None:
        self.yard, self.random, self.rolls, self.pulls = yard, random, rolls, pulls
        self.aboard, self.mixed = [0.0] * len(rolls), [0.0] * (len(pulls) + 1)

    def book(self, train: str, metres: float, free: int, close: int) -> None:
        random, pulls = self.random, self.pulls
        feeders = [i for i, t in enumerate(self.rolls) if close - 30 * HOUR <= t <= close - HOUR]
        fetch = sum(time < free for time in pulls)
        for index in random.sample(feeders, len(feeders)):
            cut = [random.choice(_CAR_METRES)] * random.randint(1, 6)
            first = sum(time < self.rolls[index] for time in pulls)
            stages = range(first, fetch + 1) if self.rolls[index] < free else range(0)
            if sum(cut) > min(metres, 590 - self.aboard[index]):
                continue
            if stages and (fetch == len(pulls) or pulls[fetch] + HOUR > close):
                continue
            if any(self.mixed[stage] + sum(cut) > 0.95 * 1216 for stage in stages):
                continue
            metres -= sum(cut)
            self.aboard[index] += sum(cut)
            for stage in stages:
                self.mixed[stage] += sum(cut)
            for length in cut:
                self.yard.cars.add(
                    id=f"C{len(self.yard.cars)}",
                    inbound_train_id=f"I{index}",
                    booked_train_id=train,
                    length_metres=length,
                )


def zhengzhoubei(seed: int = 0, days: int = 1) -> SolveRequest:
    """Nothing is fixed: 160 trains a day each way, 8,000 cars, 36 destinations, 7 locomotives.

    The bowl has 36 formation and 4 mixing tracks, and starts with a part train for each
    destination. Cars are booked on the first train with room that is due two hours after them.
    """
    random, request = Random(seed), SolveRequest(name=f"Zhengzhoubei, synthetic, seed {seed}")
    yard = _yard(request, days * DAY, humps=2)
    _tracks(yard, FreightTrack.KIND_RECEIVING, "R", [1050] * 26)
    _tracks(yard, FreightTrack.KIND_FORMATION, "F", _spread(random, 36, 950, 1100))
    _tracks(yard, FreightTrack.KIND_MIXING, "M", [1000] * 4)
    _tracks(yard, FreightTrack.KIND_DEPARTURE, "D", [1050] * 34)
    for number in range(7):
        yard.locomotives.add(id=f"L{number + 1}")
    for number in range(12):
        yard.crews.add(id=f"Crew {number + 1}")
    yard.durations.inbound_inspection.FromSeconds(30 * MINUTE)
    yard.durations.outbound_inspection.FromSeconds(25 * MINUTE)
    yard.durations.roll_in.FromSeconds(5 * MINUTE)
    yard.durations.roll_in_per_car.FromSeconds(10)
    yard.durations.pull_out.FromSeconds(18 * MINUTE)
    daily = [6] * 8 + [5] * 8 + [4] * 12 + [3] * 8
    timetable = [_timetable(yard, random, d, count, days) for d, count in enumerate(daily)]
    for destination, trains in enumerate(timetable):
        first = next(iter(trains))
        share = max(0.1, 1 - (first[0] - START - 2 * HOUR) * daily[destination] / DAY)
        for _ in range(round(45 * min(1, share))):
            _add_car(yard, trains, START - DAY, 14.0, track_id=f"F{destination + 1}")
    # Arrivals swell and ebb twice a day, so that trains queue for the humps.
    even = (9 * MINUTE * k + random.randint(-60, 60) * MINUTE for k in range(160 * days))
    arrivals = (START + t + round(60 * math.sin(4 * math.pi * t / DAY)) * MINUTE for t in even)
    for number, arrival in enumerate(sorted(min(t, START + days * DAY) for t in arrivals)):
        yard.inbound_trains.add(id=f"I{number}").arrival_time.FromSeconds(arrival)
        left = 50
        while left:
            trains, cut = random.choices(timetable, daily)[0], min(left, random.randint(1, 8))
            length, kind = random.choice(_CAR_METRES), random.random()
            for _ in range(cut):
                _add_car(yard, trains, arrival, length, inbound_train_id=f"I{number}")
                yard.cars[-1].priority = 0.2 if kind < 0.2 else 3 if kind > 0.9 else 1
                yard.cars[-1].empty_type = f"E{length:.0f}" if kind < 0.2 else ""
            left -= cut
    return request


def _timetable(
    yard: FreightYardProblem, random: Random, destination: int, daily: int, days: int
) -> dict[tuple[int, str], float]:
    """The metres still free on each train, up to a day past the horizon."""
    trains: dict[tuple[int, str], float] = {}
    first = START + 50 * MINUTE + random.randrange(0, DAY // daily - 50 * MINUTE, 300)
    for number in range(daily * (days + 1)):
        due = first + number * DAY // daily
        train = yard.outbound_trains.add(
            id=f"O{destination}-{number}", destination=f"B{destination}"
        )
        train.departure_time.FromSeconds(due)
        train.max_delay.FromSeconds(HOUR)
        train.max_length_metres = trains[due, train.id] = 950
    return trains


def _add_car(
    yard: FreightYardProblem,
    trains: dict[tuple[int, str], float],
    arrival: int,
    length: float,
    inbound_train_id: str = "",
    track_id: str = "",
) -> None:
    booked = next(t for t, room in trains.items() if t[0] >= arrival + 2 * HOUR and room >= length)
    trains[booked] -= length
    yard.cars.add(
        id=f"C{len(yard.cars)}",
        inbound_train_id=inbound_train_id,
        track_id=track_id,
        booked_train_id=booked[1],
        length_metres=length,
    )


def lausanne(seed: int = 0, scale: int = 1, most_blocks: int = 12) -> SolveRequest:
    """1,346 cars for 22 trains of 2 to `most_blocks` blocks, arriving shuffled in cuts of 1 to 4.

    The 38 tracks are 1,000 to 1,300 m long.
    """
    random, request = Random(seed), SolveRequest(name=f"Lausanne, synthetic, seed {seed}")
    sorting, trains = request.sorting, 22 * scale
    for number, metres in enumerate(_spread(random, 38 * scale, 1000, 1300)):
        sorting.tracks.add(id=f"T{number + 1}", length_metres=metres)
    cuts = []
    for number in range(trains):
        train, blocks = sorting.trains.add(id=f"O{number + 1}"), random.randint(2, most_blocks)
        left = (1346 * scale + number) // trains
        while left:
            cars = min(left, random.randint(1, 4))
            cuts.append((train.id, random.randint(1, blocks), random.choice(_CAR_METRES), cars))
            left -= cars
    random.shuffle(cuts)
    for name, block, length, cars in cuts:
        for _ in range(cars):
            car = f"C{len(sorting.cars)}"
            sorting.cars.add(id=car, train_id=name, block=block, length_metres=length)
    return request


def mixed_train(seed: int = 0, cars: int = 108, destinations: int = 9) -> SolveRequest:
    """A train to marshal, in which each car's destination is drawn alike."""
    random, request = Random(seed), SolveRequest(name=f"Mixed train, synthetic, seed {seed}")
    for number in range(cars):
        request.marshalling.cars.add(
            id=f"C{number}", destination=f"B{random.randrange(destinations)}"
        )
    return request


def _yard(request: SolveRequest, seconds: int, humps: int) -> FreightYardProblem:
    yard = request.freight_yard
    yard.horizon.start.FromSeconds(START)
    yard.horizon.end.FromSeconds(START + seconds)
    for number in range(humps):
        yard.humps.add(id=f"Hump {number + 1}")
    return yard


def _spread(random: Random, count: int, shortest: int, longest: int) -> list[int]:
    return [shortest, longest, *(random.randint(shortest, longest) for _ in range(count - 2))]


def _tracks(
    yard: FreightYardProblem, kind: FreightTrack.Kind.ValueType, prefix: str, lengths: list[int]
) -> None:
    for number, length in enumerate(lengths):
        yard.tracks.add(id=f"{prefix}{number + 1}", kind=kind, length_metres=length)
