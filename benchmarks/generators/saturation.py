"""Seeded, synthetic transshipment yards, some multiple of the size of Marzaglia."""

import random

from google.protobuf.duration_pb2 import Duration

from headshunt_client.v1.saturation_pb2 import SaturationProblem, SaturationService
from headshunt_client.v1.solve_pb2 import SolveRequest

_CAPACITIES = {"arrival": 6, "connection": 2, "side": 1, "transshipment": 6, "stacker": 4}
_CONGESTED = {"arrival": 4, "connection": 1, "side": 1, "transshipment": 5, "stacker": 4}
_OPERATIONS = {
    "inspect": (["arrival"], 45, None),
    "transfer": (["connection"], 25, 30),
    "hold": (["side"], 10, None),
    "stand": (["transshipment"], 5, None),
    "load": (["transshipment", "stacker"], 300, 0),
    "brake_test": (["arrival"], 75, None),
}


def yard(
    scale: int,
    seed: int,
    terminals: int = 1,
    cap: float = 0.85,
    night_closure: bool = False,
    congested: bool = False,
) -> SolveRequest:
    """A day of 11 current services and 5 candidates for each unit of `scale`.

    The capacity is split evenly among `terminals`, which must divide the scale. A current service
    has its own terminal, and a candidate may use either of two.
    """
    rng = random.Random(seed)
    request = SolveRequest(name=f"synthetic yard, {scale} times Marzaglia, seed {seed}")
    problem = request.saturation
    problem.period.CopyFrom(_minutes(1440))
    problem.release_gap.CopyFrom(_minutes(1))
    problem.time_step.CopyFrom(_minutes(1))
    problem.max_average_utilisation = cap
    problem.operating_days_per_week = 6
    each = _CONGESTED if congested else _CAPACITIES
    capacities = {name: count * scale // terminals for name, count in each.items()}
    ways = [_terminal(problem, n + 1, capacities, night_closure) for n in range(terminals)]
    for number in range(16 * scale):
        current, home = number < 11 * scale, number % terminals
        # Today's trains are spread round the clock, so they fit. Candidates favour the evening.
        slot = 1440 * (number + rng.uniform(0, scale)) / (11 * scale)
        arrival = int(slot if current else rng.triangular(0, 1440, 1100)) % 1440
        departure, width = (
            arrival + rng.randint(840 if night_closure else 720, 1200),
            0 if current else 60,
        )
        homes = [home] if current else sorted({home, (home + 1) % terminals})
        problem.services.add(
            id=f"{'t' if current else 'c'}{number + 1}",
            kind=SaturationService.KIND_CURRENT if current else SaturationService.KIND_CANDIDATE,
            earliest_arrival=_minutes(arrival),
            latest_arrival=_minutes(arrival + width),
            earliest_departure=_minutes(departure),
            latest_departure=_minutes(departure + width),
            itinerary_ids=[way for terminal in homes for way in ways[terminal]],
        )
    return request


def study(scale: int, seed: int) -> SolveRequest:
    """A yard whose few stackers stop at night, and three investments that build on each other."""
    request = SolveRequest(name=f"synthetic study, {scale} times Marzaglia, seed {seed}")
    problem = request.saturation_study
    problem.base.CopyFrom(yard(scale, seed, night_closure=True).saturation)
    stackers = round(3.8 * scale)
    problem.base.resources[-1].capacity = stackers
    night_shift = problem.variants.add(id="night_shift")
    night_shift.resources.add(id="stacker-1", capacity=stackers)
    more_tracks = problem.variants.add(id="more_tracks", based_on="night_shift")
    more_tracks.resources.add(id="transshipment-1", capacity=8 * scale)
    more_stackers = problem.variants.add(id="more_stackers", based_on="more_tracks")
    more_stackers.resources.add(id="stacker-1", capacity=5 * scale)
    return request


def _terminal(
    problem: SaturationProblem, number: int, capacities: dict[str, int], closes: bool
) -> list[str]:
    """Adds a terminal's resources, operations and itineraries, and returns the ids of the last."""
    for name, capacity in capacities.items():
        resource = problem.resources.add(id=f"{name}-{number}", capacity=capacity)
        if closes and name == "stacker":
            resource.closures.add(start=_minutes(23 * 60), end=_minutes(29 * 60))
    for name, (resources, duration, wait) in _OPERATIONS.items():
        problem.operations.add(
            id=f"{name}-{number}",
            resource_ids=[f"{resource}-{number}" for resource in resources],
            duration=_minutes(duration),
            max_wait=None if wait is None else _minutes(wait),
        )
    moves = {"direct": ["transfer"], "held": ["transfer", "hold", "transfer"]}
    names = []
    for inward, there in moves.items():
        for outward, back in moves.items():
            steps = ["inspect", *there, "stand", "load", "stand", *back, "brake_test"]
            names.append(f"{inward}-{outward}-{number}")
            problem.itineraries.add(id=names[-1], operation_ids=[f"{s}-{number}" for s in steps])
    return names


def _minutes(count: int) -> Duration:
    return Duration(seconds=60 * count)
