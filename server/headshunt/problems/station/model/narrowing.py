"""Works out when each candidate move could start, given the trains that are not free.

Among passing trains most times are impossible. Ruling them out here, forwards from the train's
coming and backwards from its going, is much quicker than leaving it to the solver.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from headshunt.problems.station import trains
from headshunt.problems.station.infrastructure import A, B, End, Route
from headshunt.problems.station.model.background import (
    Background,
    Times,
    intersection,
    shift,
    union,
)
from headshunt.problems.station.model.schedule import Consist
from headshunt.problems.station.model.scope import Options
from headshunt.problems.station.problem import Station


@dataclass(frozen=True)
class Openings:
    moves: list[dict[Route, Times]]
    """The start times of each move's routes. Routes that have none are left out."""
    stops: list[dict[str, Times]]
    """For each halt and track, when the train may come to rest there."""


class Narrowing:
    def __init__(
        self, station: Station, background: Background, consist: Consist, served_on: Collection[str]
    ) -> None:
        self._tracks, self._background = station.infrastructure.tracks, background
        self._reversal, self._served_on = trains.reversal_time(consist.types), served_on

    def openings(
        self, options: Options, first: Times, dwell: int, ends: Mapping[str, Times]
    ) -> Openings:
        """`first` is when it may come to its first halt, and `ends` when its last may be over."""
        moves: list[dict[Route, Times]] = []
        stops: dict[End, Times] = {}
        for routes in options.moves:
            leaves: dict[End, Times] = {}
            for end in dict.fromkeys(route.origin for route in routes):
                if moves:
                    leaves[end] = self._leaves(stops, end)
                elif end.track in options.first_tracks:
                    leaves[end] = self._later(end.track, first, dwell)
            starts = {
                route: intersection(leaves[route.origin], self._background.starts(route))
                for route in routes
                if leaves.get(route.origin)
            }
            moves.append({route: times for route, times in starts.items() if times})
            stops = _by_end(moves[-1], arriving=True)
        onward: dict[End, Times] = {}
        for starts in reversed(moves):
            useful = {e: self._useful(e, onward, ends) for e in {r.destination for r in starts}}
            for route, times in list(starts.items()):
                starts[route] = intersection(
                    times, shift(useful[route.destination], -route.running_time)
                )
                if not starts[route]:
                    del starts[route]
            onward = _by_end(starts, arriving=False)
        moves = [starts for starts in moves if starts]
        by_track = [dict.fromkeys(options.first_tracks, first)]
        for starts in moves:
            by_track.append({})
            for (track, _), times in _by_end(starts, arriving=True).items():
                by_track[-1][track] = union(by_track[-1].get(track, []) + times)
        return Openings(moves, by_track)

    def _least_stay(self, track: str, entry: int, way_out: int) -> int | None:
        if entry != way_out:
            return 0
        return self._reversal if self._tracks[track].reversing else None

    def _waits(self, track: str) -> bool:
        return self._tracks[track].parking or track in self._served_on

    def _leaves(self, stops: Mapping[End, Times], end: End) -> Times:
        found: Times = []
        for entry in (A, B):
            least, times = (
                self._least_stay(end.track, entry, end.side),
                stops.get(End(end.track, entry)),
            )
            if times and least is not None:
                found += (
                    self._later(end.track, times, least)
                    if self._waits(end.track)
                    else shift(times, least)
                )
        return union(found)

    def _useful(self, end: End, onward: Mapping[End, Times], ends: Mapping[str, Times]) -> Times:
        found = self._earlier(end.track, ends.get(end.track, []), 0)
        for side in (A, B):
            least, times = (
                self._least_stay(end.track, end.side, side),
                onward.get(End(end.track, side)),
            )
            if times and least is not None:
                found += (
                    self._earlier(end.track, times, least)
                    if self._waits(end.track)
                    else shift(times, -least)
                )
        return union(found)

    def _later(self, track: str, times: Times, least: int) -> Times:
        return union(
            (first + least, gap[1]) for gap, first, _ in self._background.gaps_at(track, times)
        )

    def _earlier(self, track: str, times: Times, least: int) -> Times:
        return union(
            (gap[0], last - least) for gap, _, last in self._background.gaps_at(track, times)
        )


def _by_end(starts: Mapping[Route, Times], arriving: bool) -> dict[End, Times]:
    found: dict[End, Times] = defaultdict(list)
    for route, times in starts.items():
        if arriving:
            found[route.destination] += shift(times, route.running_time)
        else:
            found[route.origin] += times
    return {end: union(times) for end, times in found.items()}
