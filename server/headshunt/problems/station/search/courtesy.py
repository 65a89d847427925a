"""Room that a train leaves for those still to be planned. It is a preference, never a rule."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from headshunt.problems.station import trains
from headshunt.problems.station.ends import Piece
from headshunt.problems.station.infrastructure import End, Hold, Route, Window
from headshunt.problems.station.network import Networks
from headshunt.problems.station.problem import Arrival, Departure

_TIME_TO_CLEAR = 180
_RIVALRY = 600
"""Trains this close to one of the journey's own compete with it, and are not given way."""


@dataclass
class Courtesy:
    circuits: dict[str, list[Window]] = field(default_factory=lambda: defaultdict(list))
    """Circuits that other trains are sure to need."""
    visits: dict[str, list[Window]] = field(default_factory=lambda: defaultdict(list))
    """By track: when others arrive or depart. A train may pass then, but not wait."""
    lingering: dict[str, int] = field(default_factory=dict)
    """By track: the longest wait at a facility that others need."""
    tolls: dict[str, float] = field(default_factory=dict)
    """By track: a cost of entering it, drawn at random to vary the way taken."""


class Needs:
    """What each arrival and departure needs, whatever its plan."""

    def __init__(self, networks: Networks) -> None:
        self._networks = networks
        self._holds: dict[Arrival | Departure, list[Hold]] = {}

    def courtesy(
        self, waiting: Iterable[Piece], own: Iterable[Piece], window: Window, linger: int
    ) -> Courtesy:
        courtesy, networks = Courtesy(), self._networks
        mine = [train.time for train in _trains(own)]
        present = [p for p in waiting if p.source.ready < window[1] and _ends_after(p, window[0])]
        for train in _trains(present):
            before = train.entry_duration if isinstance(train, Arrival) else train.dwell
            before += _TIME_TO_CLEAR + networks.station.buffer_time
            courtesy.visits[train.track].append((train.time - before, train.time))
            if all(abs(train.time - time) > _RIVALRY for time in mine):
                for circuit, start, end in self._sure_holds(train):
                    courtesy.circuits[circuit].append((train.time + start, train.time + end))
        parking = sum(track.parking for track in networks.tracks.values())
        tasks = {t.kind: t for piece in present for unit in piece.units for t in unit.tasks}
        for task in tasks.values():
            if len(networks.workplaces(task)) <= max(1, parking // 3):
                courtesy.lingering |= dict.fromkeys(networks.workplaces(task), linger)
        for visits in courtesy.visits.values():
            visits.sort(key=lambda visit: visit[1])
        return courtesy

    def _sure_holds(self, train: Arrival | Departure) -> list[Hold]:
        """Its own holds and, where it cannot wait, those that all its possible moves share."""
        if train not in self._holds:
            holds = list(train.holds)
            routes = [] if self._networks.tracks[train.track].parking else self._routes(train)
            if routes:
                shared = set.intersection(*({h.circuit for h in r.holds} for r in routes))
                running = sorted(route.running_time for route in routes)[len(routes) // 4]
                start = train.dwell if isinstance(train, Arrival) else -train.dwell - running
                holds += [Hold(circuit, start, start + running) for circuit in shared]
            self._holds[train] = holds
        return self._holds[train]

    def _routes(self, train: Arrival | Departure) -> list[Route]:
        inner = End(train.track, 1 - train.side)
        if isinstance(train, Arrival):
            network = self._networks.of(trains.types_of(train.units))
            return [leg.route for leg in network.legs.get(inner, ())]
        network = self._networks.of(trains.types_of(train.places))
        routes = (leg.route for legs in network.legs.values() for leg in legs)
        return [route for route in routes if route.destination == inner]


def _ends_after(piece: Piece, time: int) -> bool:
    return not isinstance(piece.sink, Departure) or piece.sink.time > time


def _trains(pieces: Iterable[Piece]) -> list[Arrival | Departure]:
    ends = dict.fromkeys(end for piece in pieces for end in (piece.source.arrival, piece.sink))
    return [end for end in ends if isinstance(end, Arrival | Departure)]
