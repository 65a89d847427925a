"""Seeded synthetic networks: lines between shared termini, two unit types and two peaks.

One line in four is a branch whose terminus has no sidings.
Platforms are allotted as a timetabler would, so that each train's own turn is clear of the
others. Peak demand forces coupling, and what that does to the platforms is left to the solver.
"""

import random
from dataclasses import dataclass, field

from headshunt_client.v1 import circulation_pb2 as pb
from headshunt_client.v1.solve_pb2 import SolveRequest

UP, DOWN = pb.CIRCULATION_END_UP, pb.CIRCULATION_END_DOWN
_MIDNIGHT = 1_772_409_600  # 2026-03-02
_FIRST, _LAST = 6 * 60, 22 * 60
_PEAKS = ((7 * 60, 9 * 60 + 30), (16 * 60 + 30, 19 * 60))
_TRIPS_PER_LINE = 50
_CLEARANCE = 1


@dataclass
class _Station:
    id: str
    through: bool
    sidings: bool = True
    turns: list[list[tuple[int, int]]] = field(default_factory=list)
    """The minutes for which each platform is booked."""

    def book(self, start: int, end: int, rng: random.Random) -> str:
        """A platform that is free for a turn, or a new one."""
        free = [
            number
            for number, turns in enumerate(self.turns)
            if all(end + _CLEARANCE <= a or b + _CLEARANCE <= start for a, b in turns)
        ]
        if not free:
            self.turns.append([])
        number = rng.choice(free) if free else len(self.turns) - 1
        self.turns[number].append((start, end))
        return f"{self.id}/{number + 1}"


def network(trips: int, seed: int) -> SolveRequest:
    rng = random.Random(seed)
    problem = pb.CirculationProblem()
    problem.unit_types.add(
        id="short", length_metres=70, cars=3, seats=180, cost_per_kilometre=3, couples_with=["long"]
    )
    problem.unit_types.add(id="long", length_metres=93, cars=4, seats=260, cost_per_kilometre=4)
    rules = problem.rules
    rules.max_units, rules.max_cars = 3, 10
    rules.turn_time.seconds, rules.coupling_time.seconds = 300, 180
    rules.decoupling_time.seconds, rules.platform_time.seconds = 120, 120
    rules.replatforming_time.seconds, rules.siding_time.seconds = 240, 720
    lines = max(2, round(trips / _TRIPS_PER_LINE))
    stations = [_Station("S0", through=True)]
    for line in range(lines):
        # Each line leaves a recent terminus. Some close a loop, and some are branches.
        junctions = [station for station in stations if station.sidings]
        inner = rng.choice(junctions[-2:])
        older = [station for station in junctions[-6:] if station is not inner]
        if line % 4 == 3:
            outer = rng.choice(older)
        else:
            outer = _Station(f"S{len(stations)}", rng.random() < 0.4, sidings=line % 4 != 1)
            stations.append(outer)
        count = trips // lines + (line < trips % lines)
        _add_line(problem, f"L{line + 1}", (inner, outer), count, rng)
    for station in stations:
        _add_station(problem, station, rng)
    return SolveRequest(
        name=f"synthetic network of {trips} trips, seed {seed}", circulation=problem
    )


def _add_station(problem: pb.CirculationProblem, station: _Station, rng: random.Random) -> None:
    stabling = None if station.sidings else pb.CirculationStation.STABLING_PLATFORMS
    problem.stations.add(id=station.id, stabling=stabling)
    shunt_end = rng.choice([UP, DOWN])
    for number in range(len(station.turns)):
        platform = problem.platforms.add(id=f"{station.id}/{number + 1}", station_id=station.id)
        platform.length_metres = rng.choice([240, 240, 260, 300])
        if station.through:
            platform.shunt_end = shunt_end
        else:
            platform.dead_end = DOWN


def _add_line(
    problem: pb.CirculationProblem,
    name: str,
    termini: tuple[_Station, _Station],
    count: int,
    rng: random.Random,
) -> None:
    """Trains shuttle at even intervals, with a turn of a few minutes at each end."""
    problem.routes.add(id=name)
    minutes, reversals = rng.randint(28, 75), int(rng.random() < 0.3)
    ends = [rng.choice([UP, DOWN]) if station.through else UP for station in termini]
    headway = (_LAST - _FIRST) // ((count + 1) // 2)
    # The second direction leaves soon after the first has come in.
    first = _FIRST + rng.randrange(headway)
    starts = first, _FIRST + (first - _FIRST + minutes + rng.randint(9, 16)) % headway
    rows = []
    for n in range(count):
        way = n % 2
        leaves = starts[way] + n // 2 * headway + rng.randint(-2, 2)
        trip = problem.trips.add(id=f"{name}-{n + 1:02}", route_id=name, reversals=reversals)
        trip.origin_id, trip.destination_id = termini[way].id, termini[1 - way].id
        trip.leaves_by, trip.enters_by = ends[way], ends[1 - way]
        trip.departure.seconds = _MIDNIGHT + 60 * leaves
        trip.arrival.seconds = trip.departure.seconds + 60 * minutes
        trip.distance_kilometres = minutes
        peak = [start <= leaves < end for start, end in _PEAKS]
        busiest = 620 if peak[1 - way] else 400 if any(peak) else 250
        trip.seats = rng.randint(busiest // 2, busiest)
        rows.append((trip, leaves, leaves + minutes))
    for station in termini:
        _allot_platforms(station, rows, rng)


def _allot_platforms(
    station: _Station, rows: list[tuple[pb.CirculationTrip, int, int]], rng: random.Random
) -> None:
    leaving = [(time, trip) for trip, time, _ in rows if trip.origin_id == station.id]
    for trip, _, arrives in rows:
        if trip.destination_id != station.id:
            continue
        turn = next((pair for pair in leaving if 5 <= pair[0] - arrives <= 20), None)
        gone = arrives + 2 if station.sidings else 2 * _LAST
        trip.destination_platform_id = station.book(arrives, turn[0] if turn else gone, rng)
        if turn:
            turn[1].origin_platform_id = trip.destination_platform_id
            leaving.remove(turn)
    for time, trip in leaving:
        trip.origin_platform_id = station.book(time - 2 if station.sidings else 0, time, rng)
