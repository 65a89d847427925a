"""Seeded synthetic days for routing: trains at a through station, and shunting at the Metz size."""

from random import Random

from benchmarks.converters.instation import ZERO
from benchmarks.generators import metz
from benchmarks.generators.metz_layout import SIDINGS
from headshunt_client.v1 import routing_pb2 as pb
from headshunt_client.v1.infrastructure_pb2 import Track
from headshunt_client.v1.solve_pb2 import SolveRequest

_SIDES = ("west", "east")


def station_day(trains: int, seed: int, platforms: int = 5, headway: int = 90) -> SolveRequest:
    """A ladder of switches at each end, which trains in and out share. Half the trains call."""
    random, problem = Random(seed), pb.RoutingProblem()
    for number in range(1, platforms + 1):
        problem.infrastructure.tracks.add(id=f"P{number}", kind=Track.KIND_PLATFORM)
    for side in _SIDES:
        for part in ("in", "out", *range(1, platforms + 1)):
            problem.infrastructure.track_circuits.add(id=f"{side} {part}")
    for side, other in (_SIDES, _SIDES[::-1]):
        problem.itineraries.extend(
            _itinerary(side, other, n + 1, platforms) for n in range(platforms)
        )
    queues = {side: problem.orders.add() for side in _SIDES}
    for number, start in enumerate(sorted(random.sample(range(trains * headway), trains))):
        side = _SIDES[number % 2 if number < 4 else random.randrange(2)]
        ways = [way.id for way in problem.itineraries if way.id.startswith(side)]
        fixed = random.random() < 0.3
        train = problem.trains.add(
            id=f"T{number + 1}", itinerary_ids=[random.choice(ways)] if fixed else ways
        )
        train.start.seconds, train.min_dwell.seconds = ZERO + start, random.choice((0, 90))
        train.delay_cost_per_minute = random.choice((60, 60, 180))
        queues[side].ids.append(train.id)
    return SolveRequest(name=f"synthetic day of {trains} trains, seed {seed}", routing=problem)


def _itinerary(side: str, other: str, platform: int, platforms: int) -> pb.RoutingItinerary:
    """Trains come in at the top of one ladder and go out at the foot of the other."""
    way = pb.RoutingItinerary(id=f"{side} to {other} by P{platform}")
    way.running_time.seconds = 120
    coming = [f"{side} in", *(f"{side} {n}" for n in range(1, platform + 1))]
    going = [*(f"{other} {n}" for n in range(platform, platforms + 1)), f"{other} out"]
    for number, circuit in enumerate(coming, 1):
        way.holds.add(track_circuit_id=circuit, end={"seconds": 20 + 30 * number // len(coming)})
    way.stop_holds.add(track_circuit_id=f"P{platform}", end={"seconds": 70})
    for number, circuit in enumerate(going, 1):
        end = {"seconds": 80 + 40 * number // len(going)}
        way.onward_holds.add(track_circuit_id=circuit, start={"seconds": 60}, end=end)
    return way


def shunting_day(trains: int, seed: int) -> SolveRequest:
    """Arrivals of a Metz-size scenario go to sidings and on to others, among its passing trains."""
    random, station = Random(seed), metz.scenario("D1-0", seed).station
    problem = pb.RoutingProblem(
        infrastructure=station.infrastructure,
        unit_types=station.unit_types,
        units=station.units,
        passing_trains=station.passing_trains,
    )
    for passing in problem.passing_trains:
        passing.tolerance.seconds, passing.delay_cost_per_minute = 1800, 600
    types = {unit.id: unit.unit_type_id for unit in station.units}
    for arrival in station.arrivals[:trains]:
        start, here = arrival.time.seconds + arrival.dwell.seconds, arrival.track_id
        kind = types[arrival.unit_ids[0]]
        sidings = [name for name, (_, kinds) in SIDINGS.items() if kind in kinds.split()]
        for number, there in enumerate(random.sample(sidings, 2), 1):
            move = problem.moves.add(id=f"{arrival.id}/{number}", unit_ids=arrival.unit_ids[:1])
            move.from_track_id, move.to_track_id, here = here, there, there
            move.start.seconds, move.end.seconds = start, start + 600
            start += 60 * random.randint(40, 120)
    return SolveRequest(name=f"synthetic shunting day, seed {seed}", routing=problem)
