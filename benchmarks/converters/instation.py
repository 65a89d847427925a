"""Converts an in-station dispatching instance (MiniZinc data). The objective is its `end_sum`.

Every train is due at time 0, so its delay in seconds is the time at which it ends.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

from benchmarks.converters.instation_file import read_instance
from headshunt_client.v1 import routing_pb2 as pb
from headshunt_client.v1.infrastructure_pb2 import Track
from headshunt_client.v1.solve_pb2 import SolveRequest

ZERO = 1_798_783_200
"""06:00 UTC on 1 January 2027. The set counts seconds from no particular time."""

_KINDS = {"origin": pb.RoutingTrain.KIND_ORIGIN, "dest": pb.RoutingTrain.KIND_TERMINATING}


def convert(path: Path) -> SolveRequest:
    data, problem = read_instance(path), pb.RoutingProblem()
    for name, kind in zip(data["e_name"], data["e_type"], strict=True):
        platform = kind == "platform"
        problem.infrastructure.tracks.add(
            id=name, kind=Track.KIND_PLATFORM if platform else Track.KIND_LINE
        )
    known: dict[bytes, str] = {}
    for name, routes, start, kind in zip(
        data["t_name"], data["t_routes"], data["t_est"], data["t_type"], strict=True
    ):
        train = problem.trains.add(id=name, kind=_KINDS.get(kind, pb.RoutingTrain.KIND_THROUGH))
        train.start.seconds, train.end.seconds = ZERO + start, ZERO
        for route in routes:
            way = _itinerary(data, route - 1, kind == "origin")
            key = way.SerializeToString()
            if key not in known:
                taken = way.id in known.values()
                way.id = known[key] = f"{way.id} ({route})" if taken else way.id
                problem.itineraries.append(way)
            train.itinerary_ids.append(known[key])
        if kind in ("origin", "vanish"):
            most = max(data["r_dwell_min"][route - 1] for route in routes)
            train.max_dwell.FromSeconds(most if kind == "vanish" else 0)
    _add_entry_orders(data, problem)
    return SolveRequest(name=path.stem, routing=problem)


def _itinerary(data: dict[str, Any], route: int, origin: bool) -> pb.RoutingItinerary:
    way = pb.RoutingItinerary(id=data["r_name"][route])
    way.running_time.seconds = data["r_dur_min"][route]
    first, begin = data["r_block_start"][route] - 1, 0
    for block in range(first, data["r_block_end"][route]):
        if block > first:
            begin += data["b_dur"][block - 1] + data["b_start_offset"][block]
        stop = data["b_stop"][block]
        holds = way.stop_holds if stop else way.onward_holds if way.stop_holds else way.holds
        hold = holds.add(track_circuit_id=data["e_name"][data["b_edge"][block] - 1])
        # An origin train's stop is held since always; it only has to be given some length.
        hold.start.FromSeconds(begin - (stop and origin))
        hold.end.FromSeconds(begin + data["b_dur"][block])
    if data["r_dwell_min"][route]:
        way.min_dwell.seconds = data["r_dwell_min"][route]
    return way


def _add_entry_orders(data: dict[str, Any], problem: pb.RoutingProblem) -> None:
    queues = defaultdict(list)
    for train, routes in enumerate(data["t_routes"]):
        queues[data["b_edge"][data["r_block_start"][min(routes) - 1] - 1]].append(train)
    for queue in queues.values():
        if len(queue) > 1 and any(data["t_type"][train] != "origin" for train in queue):
            queue.sort(key=lambda train: data["t_est"][train])
            problem.orders.add(ids=[data["t_name"][train] for train in queue])
