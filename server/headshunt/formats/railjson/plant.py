"""Zones as tracks and circuits, and traced routes as a route table.

A plain zone in which trains stop becomes a track. Every other zone becomes a track circuit, and its
pieces become running lines.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from headshunt.formats.json_nodes import Names, Node
from headshunt.formats.railjson.network import MAX_METRES, Network, Piece, Run, Switch, Zone
from headshunt.formats.railjson.tracing import Trace
from headshunt_client.v1 import infrastructure_pb2 as pb

MAX_JOINED = 64
"""The most ways that are tried onward from one route that ends among switches."""

_JUNCTIONS = {
    "link": pb.Junction.KIND_SWITCH,
    "point_switch": pb.Junction.KIND_SWITCH,
    "crossing": pb.Junction.KIND_CROSSING,
    "single_slip_switch": pb.Junction.KIND_SINGLE_SLIP,
    "double_slip_switch": pb.Junction.KIND_DOUBLE_SLIP,
}


class Plant:
    def __init__(
        self,
        network: Network,
        document: Node,
        speed_kmh: float,
        layout: pb.Infrastructure,
        notes: list[str],
    ) -> None:
        self._network, self._layout, self._notes = network, layout, notes
        self._zone_of, self._speed = network.zone_of, speed_kmh / 3.6
        self._ids, self._route_ids = Names(), Names()
        self._circuits: dict[Zone, str] = {}
        self._tracks: dict[Piece, pb.Track] = {}
        self._entries: dict[str, str] = {}
        self._wired = self._ranges(document.get("electrifications").items())
        self._limits = self._ranges(document.get("speed_sections").items(), "speed_limit")
        self._platforms = {
            self._zone_of[piece]
            for place in document.get("operational_points").items()
            for section, position in map(network.point, place.get("parts").items())
            for piece in network.pieces.get(section, ())
            if piece.begin <= position <= piece.end
        }
        notes.append("RailJSON does not say where trains may park or reverse, so both are allowed")
        if not self._wired:
            notes.append("the file has no electrifications, so every track counts as electrified")

    def build(self, traces: list[Trace]) -> None:
        ends = [run for t in traces for run in (t.behind or t.runs[0], t.runs[-1])]
        berths = self._platforms | {self._zone_of[run.piece] for run in ends}
        for zone in self._network.zones:
            if zone.row and (zone in berths or not traces):
                self._add_berth(zone)
            else:
                self._add_circuit(zone)
        if traces:
            self._add_routes(traces)
        else:
            self._notes.append("the file has no routes, so a move may take any path")
            self._add_junctions()

    def _ranges(self, items: list[Node], value: str = "") -> dict[str, list[tuple[float, ...]]]:
        """By section: from where to where an item applies, and its value."""
        ranges: dict[str, list[tuple[float, ...]]] = defaultdict(list)
        for item in items:
            item.get("id")
            amount = item.get(value).number() if value else 0
            for node in item.get("track_ranges").items():
                begin, end = (node.get(name).number(MAX_METRES) for name in ("begin", "end"))
                ranges[self._network.section(node)].append((begin, end, amount))
                node.skip()
        return {section: sorted(found) for section, found in ranges.items()}

    def _power(self, pieces: Iterable[Piece]) -> pb.Electrification.ValueType:
        for piece in pieces if self._wired else ():
            wired_to = piece.begin
            for begin, end, _ in self._wired.get(piece.section, ()):
                wired_to = max(wired_to, end) if begin <= wired_to else wired_to
            if wired_to < piece.end:
                return pb.ELECTRIFICATION_NONE
        return pb.ELECTRIFICATION_UNSPECIFIED

    def _seconds(self, piece: Piece) -> float:
        ranges = self._limits.get(piece.section, ())
        limits = [v for begin, end, v in ranges if v and begin < piece.end and piece.begin < end]
        return piece.metres / max(0.03, min([self._speed, *limits]))

    def _name(self, piece: Piece) -> str:
        whole = len(self._network.pieces[piece.section]) == 1
        return piece.section if whole else f"{piece.section}@{piece.begin:.0f}"

    def _add_track(self, pieces: Sequence[Piece], kind: pb.Track.Kind.ValueType) -> pb.Track:
        track = self._layout.tracks.add(
            id=self._ids.take(self._name(max(pieces, key=lambda piece: piece.metres))),
            kind=kind,
            length_metres=max(0.001, round(sum(piece.metres for piece in pieces), 3)),
            electrification=self._power(pieces),
        )
        self._tracks |= dict.fromkeys(pieces, track)
        return track

    def _add_berth(self, zone: Zone) -> None:
        kind = pb.Track.KIND_PLATFORM if zone in self._platforms else pb.Track.KIND_SIDING
        self._circuits[zone] = self._add_track(zone.pieces, kind).id

    def _add_circuit(self, zone: Zone) -> None:
        name = zone.switches[0].id if zone.switches else self._name(zone.pieces[0])
        self._circuits[zone] = self._layout.track_circuits.add(id=self._ids.take(f"zone {name}")).id
        for piece in zone.pieces:
            self._add_track([piece], pb.Track.KIND_LINE).track_circuit_id = self._circuits[zone]

    def _end(self, run: Run) -> pb.TrackEnd:
        """The end of its track towards which a run leads."""
        track = self._tracks[run.piece]
        towards_b = run.up if track.track_circuit_id else run in self._zone_of[run.piece].row
        return pb.TrackEnd(track_id=track.id, side=pb.SIDE_B if towards_b else pb.SIDE_A)

    def _add_routes(self, traces: list[Trace]) -> None:
        starting: dict[Run, list[Trace]] = defaultdict(list)
        for trace in traces:
            starting[trace.runs[0]].append(trace)
        used: set[Trace] = set()
        for trace in traces:
            if trace.buffer_stop or (trace.behind and self._zone_of[trace.behind.piece].row):
                for chain in self._chains(trace, starting):
                    used.update(chain if self._add_route(chain) else ())
        if unused := [trace.id for trace in traces if trace not in used]:
            names = ", ".join(unused)
            self._notes.append(f"these routes join no two plain tracks and are left out: {names}")
        if entries := ", ".join(self._entries.values()):
            self._notes.append(
                "a route from a buffer stop that never leaves its zone starts on an entry track "
                f"beyond that stop, which no route leads back to: {entries}"
            )

    def _chains(self, first: Trace, starting: dict[Run, list[Trace]]) -> Iterator[list[Trace]]:
        """No train stops among switches, so a route that ends there is joined to the next."""
        chains = [[first]]
        for chain in chains:
            last = chain[-1].runs[-1]
            if self._zone_of[last.piece].row:
                yield chain
            elif len(chains) > MAX_JOINED:
                self._notes.append(f"not every way onward from route {first.id} is kept")
                return
            elif onward := self._network.leaving.get((last.reaches, last.up)):
                chains += [[*chain, then] for then in starting.get(onward, ()) if then not in chain]

    def _add_route(self, chain: list[Trace]) -> bool:
        runs = [run for trace in chain for run in trace.runs]
        start = chain[0].behind or runs[0]
        origin, destination = self._zone_of[start.piece], self._zone_of[runs[-1].piece]
        if origin.row and origin is not destination:
            leaves, standing = self._end(start), origin.pieces
        elif chain[0].buffer_stop:
            leaves, standing = self._entry(chain[0].buffer_stop), ()
        else:
            return False
        runs = [run for run in runs if run.piece not in standing]
        enters = self._end(runs[-1].back)
        route = self._layout.routes.add(
            id=self._route_ids.take(" + ".join(trace.id for trace in chain)),
            from_track_id=leaves.track_id,
            from_side=leaves.side,
            to_track_id=enters.track_id,
            to_side=enters.side,
            electrification=self._power(run.piece for run in runs),
        )
        self._time_route(route, chain, runs, sum(map(self._seconds, standing)))
        return True

    def _time_route(
        self, route: pb.Route, chain: list[Trace], runs: list[Run], leaving: float
    ) -> None:
        """Times are those of the train's tail, which may start at the far end of its track."""
        releases = {point for trace in chain for point in trace.releases}
        route.clears_after.seconds = _whole(leaving)
        elapsed, held, released = leaving, dict[str, None](), dict[str, int]()
        for run in runs:
            elapsed += self._seconds(run.piece)
            held[self._circuits[self._zone_of[run.piece]]] = None
            if run.reaches in releases or run is runs[-1]:
                released |= dict.fromkeys(held, _whole(elapsed))
                held = {}
        route.running_time.seconds = _whole(elapsed)
        setting = math.ceil(max(trace.setting_time for trace in chain))
        for circuit, end in released.items():
            if circuit != route.to_track_id:
                hold = route.holds.add(track_circuit_id=circuit)
                hold.end.seconds = end
                if setting:
                    hold.start.seconds = -setting

    def _entry(self, buffer_stop: str) -> pb.TrackEnd:
        if buffer_stop not in self._entries:
            track = self._layout.tracks.add(id=self._ids.take(buffer_stop), kind=pb.Track.KIND_NECK)
            track.direction = pb.Track.DIRECTION_A_TO_B
            self._entries[buffer_stop] = track.id
        return pb.TrackEnd(track_id=self._entries[buffer_stop], side=pb.SIDE_B)

    def _add_junctions(self) -> None:
        seconds: dict[str, float] = defaultdict(float)
        for piece, track in self._tracks.items():
            seconds[track.id] += self._seconds(piece)
        for track in self._layout.tracks:
            track.running_time.seconds = _whole(seconds[track.id])
        for zone in self._network.zones:
            for switch in () if zone.row else zone.switches:
                self._add_switch(switch, self._circuits[zone])
        stops = set(self._network.points["BufferStop"].values())
        for pieces in self._network.pieces.values():
            for near, far in pairwise(pieces):
                if Run(near, True).reaches not in stops:
                    self._layout.junctions.add(
                        id=self._ids.take(f"joint {self._name(far)}"),
                        a_ends=[self._end(Run(near, True))],
                        b_ends=[self._end(Run(far, False))],
                        track_circuit_id=self._tracks[near].track_circuit_id
                        or self._tracks[far].track_circuit_id,
                    )

    def _add_switch(self, switch: Switch, circuit: str) -> None:
        if switch.type not in _JUNCTIONS:
            switch.node.fault(f"a switch of the custom type {switch.type} needs routes in the file")
            return
        junction = self._layout.junctions.add(
            id=self._ids.take(switch.id), track_circuit_id=circuit
        )
        junction.kind = _JUNCTIONS[switch.type]
        for port in sorted(switch.ports):
            ends = junction.a_ends if port.startswith("A") else junction.b_ends
            ends.append(self._end(switch.ports[port]))


def _whole(seconds: float) -> int:
    return max(1, math.ceil(round(seconds, 6)))
