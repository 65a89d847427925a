"""Ways from one trip to the next that can be worked whatever the rest of the day does.

Each trip has at most one turn before it and one after, fixed by the timetable. At a turn some of
the train carries on; one piece may go to the sidings, and one come from them. All other units
pass through the sidings. This is a restriction, so it proves nothing.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from headshunt.problems.circulation.network import (
    ARRIVAL,
    DEPARTURE,
    NOWHERE,
    Arc,
    Network,
    Order,
    Side,
    shunting_slack,
)
from headshunt.problems.circulation.platform_model import axis, shunt_limit
from headshunt.problems.circulation.problem import UP, Station, Track
from headshunt.problems.reading import FOREVER


class Piece(IntEnum):
    """What is shunted to the sidings, or from them."""

    WHOLE = 0
    OUTER = 1
    """It is on the side of the shunting end."""
    INNER = 2
    """It goes after the rest of the train has, or comes before it does."""


class Way(NamedTuple):
    """Each field is by side: at the ARRIVAL, then at the DEPARTURE."""

    kept: tuple[range, range]
    """The places in each train of the units that carry on."""
    pieces: tuple[Piece, Piece] = (Piece.WHOLE, Piece.WHOLE)


_NOTHING_KEPT = Way((range(0), range(0)))


class Layout(NamedTuple):
    """All that decides a turn's ways, so that like turns share the work of finding them."""

    inward: tuple[int, int] = (1, 1)
    """By side, 1 if the front of the train is furthest from the shunting end, else -1."""
    turned: int = 1
    """-1 if a change of platform makes the inner unit the outer."""
    pieces: tuple[tuple[Piece, Piece], ...] = ()
    """The pieces that there is time for, in which WHOLE is none."""
    room: int = FOREVER
    """The length for the arriving train and an added piece, when they meet."""

    @property
    def sense(self) -> int:
        """-1 if a train that carries on whole has its order reversed."""
        return self.inward[ARRIVAL] * self.turned * self.inward[DEPARTURE]

    def way(self, came: Order, goes: Order, lengths: list[int]) -> Way:
        """The way in which most units carry on."""
        for size in range(min(len(came), len(goes)), 0, -1):
            for out, back in self.pieces:
                if (out is Piece.WHOLE, back is Piece.WHOLE) != (
                    size == len(came),
                    size == len(goes),
                ):
                    continue
                here = _places(len(came), size, self.inward[ARRIVAL], out)[:: self.turned]
                there = _places(len(goes), size, self.inward[DEPARTURE], back)
                if [came[p] for p in here] != [goes[p] for p in there]:
                    continue
                added = [k for p, k in enumerate(goes) if p not in there]
                meet = Piece.INNER in (out, back)
                if not meet or sum(lengths[k] for k in (*came, *added)) <= self.room:
                    return Way((here, there), (out, back))
        return _NOTHING_KEPT


def _places(units: int, kept: int, inward: int, piece: Piece) -> range:
    row = range(units)[::inward]
    return row[-kept:] if piece is Piece.INNER else row[:kept]


@dataclass(frozen=True, eq=False)
class Turn:
    """Two trips, or one side of a trip whose units all use the sidings or stay overnight."""

    arc: Arc
    station: Station
    layout: Layout
    tied: bool
    """Whether the train must carry on whole."""
    ends: tuple[int, int]
    """By side, the end that shunts use."""
    times: tuple[tuple[int, ...], tuple[int, ...]]
    """By side and Piece, when it is shunted."""
    ready: tuple[int, ...]
    """By Piece, when what was taken out can be brought in for any other trip."""


def list_turns(network: Network) -> list[Turn]:
    """Every side of every trip is in just one."""
    clear = _clear_until(network)
    turns = []
    for station, sides in network.sides_at.items():
        arcs = []
        for track in network.tracks_at[station]:
            pair = _in_place if station.has_sidings else _in_a_row
            arcs += pair(network, track)
        if station.has_sidings or not station.has_platforms:
            taken = {side for arc in arcs for side in arc.sides}
            arcs += _across(network, [side for side in sides if side not in taken], clear)
        taken = {side for arc in arcs for side in arc.sides}
        for trip, side in sides:
            if (trip, side) not in taken:
                ends = (trip, NOWHERE) if side == ARRIVAL else (NOWHERE, trip)
                arcs.append(Arc(*ends, station.index))
        turns += [_turn(network, station, arc, clear) for arc in arcs]
    return turns


class _Clear(NamedTuple):
    """When a side of a trip has its track to itself."""

    since: dict[Side, int]
    until: dict[Side, int]


def _clear_until(network: Network) -> _Clear:
    clear = _Clear({}, {})
    for sides in network.sides_on.values():
        for one, other in pairwise(sides):
            gone = shunt_limit(network, one, True) if one[1] == ARRIVAL else network.call(one).time
            comes = network.call(other).time
            if other[1] == DEPARTURE:
                comes = shunt_limit(network, other, False)
            clear.until[one] = clear.since[other] = min(gone + 1, comes)
    return clear


def _by_sidings(station: Station) -> int:
    """The least time between two trips in which any unit can go by way of the sidings."""
    away = 2 * station.platform_time + station.siding_time if station.has_platforms else 0
    handling = station.decoupling_time + station.coupling_time
    return max(away, shunting_slack(station, None) + handling)


def _in_place(network: Network, track: Track) -> Iterator[Arc]:
    for came, goes in pairwise(network.sides_on[track]):
        if (came[1], goes[1]) == (ARRIVAL, DEPARTURE):
            arc = Arc(came[0], goes[0])
            if track.station.turn_time <= network.slack(arc) < _by_sidings(track.station):
                yield arc


def _in_a_row(network: Network, track: Track) -> Iterator[Arc]:
    """Without sidings, each departure is the train that stands nearest to its end."""
    row: deque[int] = deque()
    for trip, side in network.sides_on[track]:
        up = network.call((trip, side)).end == UP
        if side == ARRIVAL:
            row.insert(len(row) * up, trip)
        elif row:
            yield Arc(row.pop() if up else row.popleft(), trip)


def _across(network: Network, sides: list[Side], clear: _Clear) -> Iterator[Arc]:
    """Changes of platform that are quicker than the sidings, first in and first out."""
    waiting: deque[int] = deque()
    for trip, side in sides:
        if side == ARRIVAL:
            waiting.append(trip)
            continue
        call = network.call((trip, side))
        while waiting and network.slack(Arc(waiting[0], trip)) >= _by_sidings(call.station):
            waiting.popleft()
        for before in waiting:
            arc, came = Arc(before, trip), (before, ARRIVAL)
            if network.slack(arc) < shunting_slack(call.station, None):
                break
            free = shunt_limit(network, came, False) >= clear.since.get((trip, side), -FOREVER)
            if not call.track or (free and network.call(came).track is not call.track):
                waiting.remove(before)
                yield arc
                break


def _turn(network: Network, station: Station, arc: Arc, clear: _Clear) -> Turn:
    came, goes = arc.sides[0], arc.sides[-1]
    arrival, departure = network.call(came), network.call(goes)
    moves = arrival.track is not departure.track
    first, second = (
        departure.end if not c.track or departure.end in c.track.shunt_ends else -departure.end
        for c in (arrival, departure)
    )
    out = [shunt_limit(network, came, parted) for parted in (False, True)]
    out.append(out[-1] + 1 if moves else max(out[-1], departure.time + 1))
    back = [shunt_limit(network, goes, parted) for parted in (False, True)]
    back.append(min(back[-1], arrival.time - 1))
    rested = arrival.time + _by_sidings(station) - station.platform_time
    ready = [max(rested, time + station.siding_time * station.has_platforms) for time in out]
    stranded = station.has_platforms and not station.has_sidings
    layout, tied = Layout(), False
    if arc.home == NOWHERE:
        tied = stranded or (station.has_platforms and not moves and out[0] > back[0])
        pieces = [(Piece.WHOLE, Piece.WHOLE)]
        if arrival.track and not tied and (moves or arrival.platform is departure.platform):
            late = out[Piece.INNER] <= clear.until.get(came if moves else goes, FOREVER)
            early = back[Piece.INNER] >= clear.since.get(came, -FOREVER)
            late &= moves or departure.end == second
            early &= not moves and arrival.end == first
            pieces = list(_pieces(network, arc, late, early))
        room = None if moves or not arrival.platform else arrival.platform.length
        inward = axis(network, came) * first, axis(network, goes) * second
        layout = Layout(inward, first * second, tuple(pieces), room or FOREVER)
    times = tuple(out), tuple(back)
    return Turn(
        arc,
        station,
        layout,
        tied,
        (first, second),
        times,
        (FOREVER,) * 3 if stranded else (*ready,),
    )


def _pieces(network: Network, arc: Arc, late: bool, early: bool) -> Iterator[tuple[Piece, Piece]]:
    """What may be taken out and brought in, given whether an inner piece can wait or be early."""
    came, goes = arc.sides
    arrival, departure = network.call(came), network.call(goes)
    station, moves = arrival.station, arrival.track is not departure.track
    spare = network.slack(arc) - network.least_slack(arc)
    outs = [Piece.WHOLE] + [Piece.OUTER] * (not moves) + [Piece.INNER] * late
    for out in outs:
        for back in [Piece.WHOLE, Piece.OUTER] + [Piece.INNER] * (early and out != Piece.INNER):
            splits, joins = out is not Piece.WHOLE, back is not Piece.WHOLE
            if station.decoupling_time * splits + station.coupling_time * joins > spare:
                continue
            leaves = shunt_limit(network, came, splits)
            if out is Piece.OUTER and leaves >= departure.time:
                continue
            after = leaves if moves or out is Piece.OUTER else arrival.time
            if back is not Piece.OUTER or shunt_limit(network, goes, True) > after:
                yield out, back
