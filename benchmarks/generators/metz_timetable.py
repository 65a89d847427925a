"""Books main-line trains through the synthetic station, so that no two of them conflict."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import count
from random import Random

from benchmarks.generators import metz_layout
from benchmarks.generators.metz_layout import BAY, NORTH, PLATFORMS, SOUTH, Side
from headshunt_client.v1 import infrastructure_pb2
from headshunt_client.v1.traffic_pb2 import PassingTrain

Hold = tuple[str, int, int]
"""A circuit, and from when until when it is held."""

MINUTE, HOUR = 60, 3600
PLATFORM_SECONDS = 30
"""How long a main-line train takes to enter or to leave a platform."""

_SOUTHBOUND, _NORTHBOUND = PLATFORMS[:4], PLATFORMS[4:9]
_THROAT_SPEED, _LINE_SPEED = 12, 25  # metres a second
_SETTING, _TAIL, _HEADWAY = 20, 15, 15  # seconds


@dataclass(frozen=True)
class Call:
    """The platform, side and time at which a train ends or begins its service."""

    time: int
    platform: str
    side: Side
    holds: tuple[Hold, ...]
    free: int
    """The platform is kept for the train between its time and this one."""


def hold_messages(
    holds: Iterable[Hold],
) -> list[infrastructure_pb2.Hold]:
    messages = []
    for circuit, start, end in holds:
        message = infrastructure_pb2.Hold(track_circuit_id=circuit)
        message.start.seconds, message.end.seconds = start, end
        messages.append(message)
    return messages


class Timetable:
    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._booked: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def arrival(self, earliest: int, side: Side) -> Call:
        """Books the first minute at which a train can end its service, coming from this side."""
        platforms = _SOUTHBOUND if side == NORTH else (*_NORTHBOUND, BAY)
        return self._call(earliest, side, platforms, self._rng.randint(14, 22) * MINUTE)

    def departure(self, earliest: int, side: Side) -> Call:
        platforms = _NORTHBOUND if side == NORTH else (*_SOUTHBOUND, BAY)
        return self._call(earliest, side, platforms, -self._rng.randint(17, 25) * MINUTE)

    def passing(self, times: Iterable[int], platform: str = "") -> PassingTrain | None:
        """Books a train at the first of these times that has a path."""
        rng = self._rng
        stop = rng.choice((0, 0, 2, 2, 3, 3, 4, 6)) * MINUTE
        southbound = platform in _SOUTHBOUND if platform else rng.random() < 0.5
        choices = _SOUTHBOUND if southbound else _NORTHBOUND
        comes, goes = (NORTH, SOUTH) if southbound else (SOUTH, NORTH)
        origin, destination = self._line(comes, "in"), self._line(goes, "out")
        for time in times:
            for track in [platform] if platform else rng.sample(choices, len(choices)):
                way_in = _way_in(track, comes, origin)
                way_out = [
                    (c, s + stop, e + stop) for c, s, e in _way_out(track, goes, destination)
                ]
                holds = [*way_in, (track, way_in[-1][1], stop + PLATFORM_SECONDS), *way_out]
                if self._book(time, holds):
                    train = PassingTrain(holds=hold_messages(holds))
                    train.time.seconds = time
                    return train
        return None

    def _call(self, earliest: int, side: Side, platforms: tuple[str, ...], kept: int) -> Call:
        line = self._line(side, "in" if kept > 0 else "out")
        for time in count(earliest, MINUTE):
            for platform in self._rng.sample(platforms, len(platforms)):
                holds = (_way_in if kept > 0 else _way_out)(platform, side, line)
                margin = 2 * MINUTE
                if self._book(time, [*holds, (platform, min(kept, -margin), max(kept, margin))]):
                    return Call(time, platform, side, holds, time + kept)
        raise AssertionError("the search for a free minute has no end")

    def _line(self, side: Side, direction: str) -> str:
        town = "Luxembourg" if side == NORTH else self._rng.choice(("Nancy", "Nancy", "Strasbourg"))
        return f"{town} {direction}"

    def _book(self, time: int, holds: list[Hold]) -> bool:
        for circuit, start, end in holds:
            booked = self._booked[circuit]
            before = bisect_left(booked, (time + end + _HEADWAY, 0))
            if before and booked[before - 1][1] + _HEADWAY > time + start:
                return False
        for circuit, start, end in holds:
            insort(self._booked[circuit], (time + start, time + end))
        return True


@cache
def _layout() -> infrastructure_pb2.Infrastructure:
    return metz_layout.infrastructure()


@cache
def _sections(platform: str, side: Side, line: str) -> tuple[tuple[str, int, int], ...]:
    """Each circuit out to a main line, with the running times to its two ends."""
    layout = _layout()
    circuits = {junction.id: junction.track_circuit_id for junction in layout.junctions}
    circuits |= {track.id: track.track_circuit_id or track.id for track in layout.tracks}
    metres = {track.id: track.length_metres for track in layout.tracks}
    spans: dict[str, tuple[float, float]] = {}
    elapsed = 0.0
    for part in metz_layout.main_line_path(layout, platform, side, line):
        near = spans.get(circuits[part], (elapsed, elapsed))[0]
        elapsed += metres.get(part, 20) / (_LINE_SPEED if line in part else _THROAT_SPEED)
        spans[circuits[part]] = near, elapsed
    return tuple((circuit, round(near), round(far)) for circuit, (near, far) in spans.items())


@cache
def _way_in(platform: str, side: Side, line: str) -> tuple[Hold, ...]:
    """The throat is locked as one route, and released section by section behind the train."""
    sections = _sections(platform, side, line)
    throat = max(far for circuit, _, far in sections if line not in circuit)
    return tuple(
        (circuit, -PLATFORM_SECONDS - max(far, throat) - _SETTING, _TAIL - PLATFORM_SECONDS - near)
        for circuit, near, far in reversed(sections)
    )


@cache
def _way_out(platform: str, side: Side, line: str) -> tuple[Hold, ...]:
    return tuple(
        (circuit, (near if line in circuit else 0) - _SETTING, far + PLATFORM_SECONDS)
        for circuit, near, far in _sections(platform, side, line)
    )
