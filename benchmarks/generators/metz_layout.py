"""A synthetic station of the size of Metz-Ville. Side A of every track is its north end.

From west to east lie yards F2 and F1, platforms 1 to 10, and yards F3 and F4. In each throat six
lanes run outwards: the west yards', four from the platforms, and the east yards'. The middle two
become the main lines, and the outer pairs end in the shunting necks. Every move between a platform
and a yard reverses in a neck, and every move between west and east crosses both main lines.
"""

from collections import deque
from collections.abc import Sequence
from itertools import count
from typing import TypeAlias

from headshunt_client.v1 import infrastructure_pb2 as pb

NORTH, SOUTH = pb.SIDE_A, pb.SIDE_B
Side: TypeAlias = pb.Side.ValueType

PLATFORMS = tuple(f"P{number}" for number in range(1, 11))
BAY = "P10"
WASHER = "F3-5"
INSPECTION_TRACKS = ("F3-1", "F3-2", "F4-1")

SIDINGS: dict[str, tuple[int, str]] = {
    "F1-1": (330, "E110 E81 E73"),
    "F1-2": (300, "E110 E81 B72"),
    "F1-3": (260, "E81 E73 E50 B72"),
    "F1-4": (240, "E73 E50 B72 D57"),
    "F1-5": (230, "E110 E50 D57 D29"),
    "F2-1": (240, "E110 E81 E73"),
    "F2-2": (180, "E81 E73 E50"),
    "F2-3": (160, "B72 D57 D29"),
    "F2-4": (130, "D57 D29"),
    "F3-1": (230, ""),
    "F3-2": (230, ""),
    "F3-3": (300, "E110 E81 E73 B72"),
    "F3-4": (250, "E81 E73 E50 D57 D29"),
    "F3-5": (230, ""),
    "F4-1": (230, ""),
    "F4-2": (240, "E110 E81 E50"),
    "F4-3": (180, "E73 E50 B72"),
    "F4-4": (150, "B72 D57 D29"),
}
"""The length in metres and the permitted unit types of each shunting track."""

_UNWIRED = ("F2-3", "F2-4", "F4-4")
_LINK_METRES, _POINTS_SECONDS, _END_SECONDS = 25, 3, 30


def infrastructure() -> pb.Infrastructure:
    layout = pb.Infrastructure(shunting_speed_kmh=25)
    for name in PLATFORMS:
        metres = 240 if name == BAY else 400
        layout.tracks.add(id=name, kind=pb.Track.KIND_PLATFORM, length_metres=metres)
    for name, (metres, types) in SIDINGS.items():
        track = layout.tracks.add(id=name, length_metres=metres)
        track.permitted_unit_type_ids.extend(types.split())
        track.one_task_at_a_time = name == WASHER or name in INSPECTION_TRACKS
        track.protected_during_tasks = track.one_task_at_a_time
        if name in _UNWIRED:
            track.electrification = pb.ELECTRIFICATION_NONE
    for track in layout.tracks:
        track.running_time.seconds = _END_SECONDS
    north = _Throat(layout, NORTH, "N")
    north.build(["F1", "F2"], ["F3"], PLATFORMS[7:9], ("T26", "T25"))
    north.main_line("b", "Luxembourg in")
    north.main_line("c", "Luxembourg out")
    south = _Throat(layout, SOUTH, "S")
    south.build(["F1"], ["F3", "F4"], PLATFORMS[7:], ("T74", "T29"))
    south.flat_junction()
    return layout


def main_line_path(layout: pb.Infrastructure, platform: str, side: Side, line: str) -> list[str]:
    """The junctions and lines from a platform out to the far end of a main line."""
    onward: dict[tuple[str, Side], list[tuple[str, str]]] = {}
    for junction in layout.junctions:
        for index, end in enumerate(junction.a_ends):
            crossing = junction.kind == pb.Junction.KIND_CROSSING
            ahead = [junction.b_ends[index]] if crossing else junction.b_ends
            onward[end.track_id, end.side] = [(junction.id, e.track_id) for e in ahead]
    paths = deque([[platform]])
    while paths[0][-1] != line:
        path = paths.popleft()
        paths.extend([*path, *step] for step in onward.get((path[-1], side), ()))
    return paths[0][1:]


class _Throat:
    """Lays one end of the station, from the platforms outwards.

    Each lane is the track whose outer end is still free. A junction's `a_ends` face inwards.
    """

    def __init__(self, layout: pb.Infrastructure, outward: Side, prefix: str) -> None:
        self._layout, self._prefix = layout, prefix
        self._outward, self._inward = outward, NORTH if outward == SOUTH else SOUTH
        self._lanes: dict[str, str] = {}
        self._points = count(1)

    def build(
        self, west: list[str], east: list[str], last: Sequence[str], necks: tuple[str, str]
    ) -> None:
        for lane, yards in (("west", west), ("east", east)):
            leads = [self._ladder(yard) for yard in yards]
            self._lanes[lane] = self._fan(leads, f"{lane} yards" if len(leads) > 1 else "")
        groups = (PLATFORMS[:2], PLATFORMS[2:4], PLATFORMS[4:7], last)
        for lane, platforms in zip("abcd", groups, strict=True):
            self._lanes[lane] = self._fan(platforms, f"{self._prefix} lane {lane}")
        for origin, target in (("west", "a"), ("east", "d"), "ab", "dc", "bc", "cb", "ba", "cd"):
            self._crossover(origin, target)
        for neck, lanes in zip(necks, (("west", "a"), ("d", "east")), strict=True):
            lead = self._fan([self._lanes[lane] for lane in lanes], f"{neck} lead")
            track = self._layout.tracks.add(id=neck, kind=pb.Track.KIND_NECK, length_metres=230)
            track.running_time.seconds = _END_SECONDS
            self._joint(lead, neck)

    def main_line(self, lane: str, name: str) -> None:
        """Two sections of plain line up to the station's boundary."""
        for section in (f"{name} home", name):
            self._layout.tracks.add(id=section, kind=pb.Track.KIND_LINE, length_metres=500)
            self._joint(self._lanes[lane], section)
            self._lanes[lane] = section

    def flat_junction(self) -> None:
        """The line to Strasbourg leaves to the east, across the line from Nancy."""
        self._lanes["b"], towards = self._junction([self._lanes["b"]], 2)
        across, self._lanes["e"] = self._junction([self._lanes["c"]], 2)
        crossed = self._junction([towards, across], 2, pb.Junction.KIND_CROSSING)
        self._lanes["f"], self._lanes["c"] = crossed
        lines = {"b": "Nancy out", "c": "Nancy in", "f": "Strasbourg out", "e": "Strasbourg in"}
        for lane, name in lines.items():
            self.main_line(lane, name)

    def _ladder(self, yard: str) -> str:
        tracks = [name for name in SIDINGS if name.startswith(yard)]
        return self._fan(tracks, f"{yard} {self._prefix} lead")

    def _fan(self, tracks: Sequence[str], section: str = "") -> str:
        """Gathers tracks into one by a row of points, and then a section with its own circuit."""
        lane = tracks[0]
        for track in tracks[1:]:
            (lane,) = self._junction([lane, track], 1)
        if section:
            link = next(track for track in self._layout.tracks if track.id == lane)
            link.id, link.track_circuit_id, link.length_metres = section, "", 2 * _LINK_METRES
            self._layout.junctions[-1].b_ends[0].track_id = section
        return section or lane

    def _crossover(self, origin: str, target: str) -> None:
        self._lanes[origin], across = self._junction([self._lanes[origin]], 2)
        (self._lanes[target],) = self._junction([self._lanes[target], across], 1)

    def _junction(
        self,
        inner: Sequence[str],
        exits: int,
        kind: pb.Junction.Kind.ValueType = pb.Junction.KIND_SWITCH,
    ) -> list[str]:
        """A junction and the short lines that leave it outwards, which share its circuit."""
        name = f"{self._prefix}{next(self._points)}"
        circuit = self._layout.track_circuits.add(id=f"z{name}").id
        links = [f"{name}{letter}" for letter in "ab"[:exits]]
        for link in links:
            line = self._layout.tracks.add(id=link, kind=pb.Track.KIND_LINE)
            line.length_metres, line.track_circuit_id = _LINK_METRES, circuit
        junction = self._join(name, inner, links)
        junction.kind, junction.track_circuit_id = kind, circuit
        junction.running_time.seconds = _POINTS_SECONDS
        return links

    def _joint(self, inner: str, outer: str) -> None:
        """A plain rail joint, which belongs to the circuit on its inner side."""
        track = next(track for track in self._layout.tracks if track.id == inner)
        if not track.track_circuit_id:
            track.track_circuit_id = self._layout.track_circuits.add(id=f"z{inner}").id
        self._join(f"{outer} joint", [inner], [outer]).track_circuit_id = track.track_circuit_id

    def _join(self, name: str, inner: Sequence[str], outer: Sequence[str]) -> pb.Junction:
        return self._layout.junctions.add(
            id=name,
            a_ends=[pb.TrackEnd(track_id=track, side=self._outward) for track in inner],
            b_ends=[pb.TrackEnd(track_id=track, side=self._inward) for track in outer],
        )
