"""Says in a planner's words why a train cannot get from one place to another."""

from collections import deque
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from headshunt.problems.station import routes, trains
from headshunt.problems.station.ends import Source
from headshunt.problems.station.infrastructure import End, Infrastructure, Route, Track
from headshunt.problems.verdict import metres

_MAX_NAMED = 8


class Obstacle(NamedTuple):
    code: str
    text: str
    ids: tuple[str, ...] = ()


def on_track(types: trains.Types, track: Track) -> Obstacle | None:
    """Why such a train cannot stand on the track."""
    length = trains.length(types)
    if length > track.length:
        text = (
            f"it is {metres(length)} long and track {track.id} is {metres(track.length)}: "
            f"{metres(length - track.length)} are missing"
        )
        return Obstacle("train_longer_than_track", text, (track.id,))
    if not track.electrified and any(kind.electric for kind in types):
        return _unelectrified([track.id])
    if not trains.may_use(types, track):
        return Obstacle("type_not_permitted", f"track {track.id} bars its type", (track.id,))
    return None


def on_the_way(
    layout: Infrastructure, source: Source, types: trains.Types, targets: Collection[str]
) -> Obstacle:
    """Finds the way that lifting one restriction would open, and names what bars it."""
    unpowered = [replace(kind, electric=False) for kind in types]
    if (way := _way(layout, source, unpowered, targets)) is not None:
        dead = [part for route in way for part in _dead_parts(layout, route)]
        if dead and any(kind.electric for kind in types):
            return _unelectrified(dead)
        return Obstacle("no_route", "the only ways in leave it unable to go on, or turned round")
    short = [replace(kind, length=0) for kind in types]
    for relaxed in (short, []):
        way = _way(layout, source, relaxed, targets)
        for route in way or ():
            if found := on_track(types, layout.tracks[route.destination.track]):
                return found
        if way:
            return Obstacle("type_not_permitted", "every way there bars its type or lacks power")
    return Obstacle("no_route", f"no route leads there from track {source.track}", (source.track,))


def _unelectrified(parts: list[str]) -> Obstacle:
    parts = list(dict.fromkeys(parts))
    named = ", ".join(parts[:_MAX_NAMED]) + " and more" * (len(parts) > _MAX_NAMED)
    verb = "is" if len(parts) == 1 else "are"
    text = f"it needs electrification, and {named} {verb} not electrified"
    return Obstacle("not_electrified", text, tuple(parts))


def _dead_parts(layout: Infrastructure, route: Route) -> list[str]:
    names = (*route.via, route.destination.track)
    dead = [i for i in names if not (layout.tracks.get(i) or layout.junctions[i]).electrified]
    return [*dead, route.id] if route.id and not route.electrified else dead


def _way(
    layout: Infrastructure, source: Source, types: trains.Types, targets: Collection[str]
) -> list[Route] | None:
    """The fewest moves from the source to any of the tracks."""
    onward: dict[End, list[Route]] = {}
    for route in routes.quickest_routes(layout, types):
        there = layout.tracks[route.destination.track]
        if trains.may_use(types, route) and trains.may_stop(types, there):
            onward.setdefault(route.origin, []).append(route)
    ways: dict[End, list[Route]] = {End(source.track, side): [] for side in source.entry_sides()}
    queue = deque(ways)
    while queue:
        here = queue.popleft()
        if here.track in targets and ways[here]:
            return ways[here]
        back = onward.get(here, []) if layout.tracks[here.track].reversing else []
        for route in (*onward.get(End(here.track, 1 - here.side), ()), *back):
            if route.destination not in ways:
                ways[route.destination] = [*ways[here], route]
                queue.append(route.destination)
    return None
