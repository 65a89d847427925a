"""What the stages before routing take from a track layout."""

from collections import defaultdict, deque

from headshunt.problems.station.infrastructure import End, Infrastructure
from headshunt.problems.station.matching.problem import Orientation


def links(layout: Infrastructure) -> list[tuple[End, End]]:
    """The pairs of track ends that a junction or a route joins."""
    joined = [passage for junction in layout.junctions.values() for passage in junction.passages]
    return joined + [(route.origin, route.destination) for route in layout.routes.values()]


def orientation(layout: Infrastructure) -> Orientation:
    """A train that leaves by one letter and enters by the same has its order reversed."""
    neighbours: dict[str, list[tuple[str, bool]]] = defaultdict(list)
    for one, other in links(layout):
        neighbours[one.track].append((other.track, one.side == other.side))
        neighbours[other.track].append((one.track, one.side == other.side))
    flipped: dict[str, bool] = {}
    turnable = False
    for first in layout.tracks:
        queue = deque([] if first in flipped else [first])
        flipped.setdefault(first, False)
        while queue:
            track = queue.popleft()
            for neighbour, flips in neighbours[track]:
                if neighbour not in flipped:
                    flipped[neighbour] = flipped[track] != flips
                    queue.append(neighbour)
                turnable |= flipped[neighbour] != (flipped[track] != flips)
    return Orientation(frozenset(track for track in flipped if flipped[track]), turnable)
