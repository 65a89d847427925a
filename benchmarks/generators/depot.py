"""Seeded synthetic depot nights, in the proportions of Shi and Li's real one."""

from random import Random

from benchmarks.converters.depot import EVENING, to_request
from headshunt_client.v1 import depot_pb2 as pb
from headshunt_client.v1.solve_pb2 import SolveRequest

_TRACKS_FOR_17_UNITS = {"maintenance": 4, "washing": 3, "storage": 8}
_MINUTES = {
    "short": {"maintenance": 80, "washing": 30, "storage": 40},
    "long": {"maintenance": 150, "washing": 60, "storage": 80},
}


def night(units: int, seed: int, layout: str = "through", room: float = 1.0) -> SolveRequest:
    """The paper's rules. Below a `room` of about 0.85 the units no longer fit on the tracks."""
    random, rows = Random(seed), []
    for number in range(units):
        size = "short" if number % 17 % 2 == 0 else "long"
        arrival = random.randint(0, 292)
        departure = random.randint(max(541, arrival + sum(_MINUTES[size].values()) + 10), 790)
        rows.append(
            {"id": f"U{number + 1}", "size": size, "arrival": arrival, "departure": departure}
        )
    tracks = {
        yard: max(1, round(n * room * units / 17)) for yard, n in _TRACKS_FOR_17_UNITS.items()
    }
    document = {"layout": layout, "tracks": tracks, "minutes": _MINUTES, "units": rows}
    return to_request(document, f"synthetic night of {units} units, seed {seed}")


def working_night(units: int, seed: int) -> SolveRequest:
    """With what the paper leaves out: free storage, transfers, closures, units already there."""
    request, random = night(units, seed, room=1.1), Random(seed)
    depot = request.depot
    depot.ClearField("max_storage_stays")
    depot.transfer_time.seconds = 240
    depot.yards[2].layout = pb.DEPOT_LAYOUT_STUB_END
    del depot.works[2]
    repair = depot.works.add(id="repair", yard_ids=["maintenance"])
    repair.short_duration.seconds = repair.long_duration.seconds = 2700
    depot.precedences.add(before_work_id="maintenance", after_work_id="repair")
    for unit in depot.units:
        chances = {"maintenance": 0.8, "washing": 0.6, "repair": 0.1}
        unit.work_ids[:] = [work for work, chance in chances.items() if random.random() < chance]
        unit.weight = random.choice((1, 1, 1, 3))
    tracks = random.sample(list(depot.tracks), 2 * (units // 10))
    for unit, track in zip(depot.units, tracks[::2], strict=False):
        unit.initial_track_id, unit.arrival.seconds = track.id, EVENING
    for track in tracks[1::2]:
        window = depot.closures.add(track_id=track.id).window
        window.start.seconds = EVENING + 3600 * random.randint(0, 8)
        window.end.seconds = window.start.seconds + 7200
    return request
