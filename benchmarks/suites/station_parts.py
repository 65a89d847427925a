"""Matching, maintenance and parking alone, at the synthetic Metz-size station and ten times."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import TypeVar

from benchmarks.case import Case
from benchmarks.generators import metz
from benchmarks.generators.metz_layout import SIDINGS, WASHER
from headshunt_client.v1 import outcome_pb2
from headshunt_client.v1.maintenance_pb2 import MaintenanceProblem
from headshunt_client.v1.matching_pb2 import MatchingProblem
from headshunt_client.v1.parking_pb2 import ParkingProblem
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult
from headshunt_client.v1.station_pb2 import StationProblem

Part = TypeVar("Part", MatchingProblem, MaintenanceProblem, ParkingProblem)
_Generator = Callable[[int], SolveRequest]

_TRANSFER_SECONDS = 600


def _part(part: Part, station: StationProblem) -> Part:
    shared = part.DESCRIPTOR.fields_by_name
    own = type(part)(**{f.name: value for f, value in station.ListFields() if f.name in shared})
    own.transfer_time.seconds = _TRANSFER_SECONDS
    return own


def _matching(whole: _Generator, seed: int) -> SolveRequest:
    return SolveRequest(matching=_part(MatchingProblem(), whole(seed).station))


def _maintenance(whole: _Generator, seed: int) -> SolveRequest:
    return SolveRequest(maintenance=_part(MaintenanceProblem(), whole(seed).station))


def _parking(whole: _Generator, yards: tuple[str, ...], seed: int) -> SolveRequest:
    """The trains of the planned matching, in the given yards."""
    station = whole(seed).station
    parking = _part(ParkingProblem(), station)
    parking.track_ids.extend(t for t in SIDINGS if t.startswith(yards) and t != WASHER)
    goes_in = {
        place.planned_unit_id: train for train in station.departures for place in train.places
    }
    for arrival in station.arrivals:
        for _, units in groupby(arrival.unit_ids, key=lambda unit: goes_in[unit].id):
            train = parking.trains.add(unit_ids=list(units), origin_id=arrival.id)
            departure = goes_in[train.unit_ids[0]]
            train.id, train.destination_id = train.unit_ids[0], departure.id
            train.start.seconds = arrival.time.seconds + arrival.dwell.seconds + _TRANSFER_SECONDS
            train.end.seconds = departure.time.seconds - departure.dwell.seconds - _TRANSFER_SECONDS
    return SolveRequest(parking=parking)


def _proved(result: SolveResult) -> bool:
    return result.status == outcome_pb2.STATUS_OPTIMAL


def cases() -> list[Case]:
    found = []
    sizes: list[tuple[str, _Generator, int]] = [
        ("night", partial(metz.scenario, "N3-0"), 5),
        ("week", metz.week, 60),
    ]
    for size, whole, seconds in sizes:
        generators = {
            "matching": partial(_matching, whole),
            "maintenance": partial(_maintenance, whole),
            "parking": partial(_parking, whole, ("F1", "F2", "F3", "F4")),
            "parking-two-yards": partial(_parking, whole, ("F1", "F2")),
        }
        found += [
            Case(
                name=f"{kind}-{size}",
                request=partial(generator, 0),
                seconds=seconds,
                target="the optimum, proved",
                reached=_proved,
                synthetic=True,
                quick=size == "night",
                # With every yard open, greedy parking is optimal and no backend runs.
                compare=kind != "parking",
                fresh=generator,
            )
            for kind, generator in generators.items()
        ]
    return found
