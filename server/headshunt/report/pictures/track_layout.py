"""Lays a station out on paper. A request says how its tracks join, but not where they lie.

Each piece is turned so that links run from left to right, and put in a column after everything to
its left. Then the pieces are strung into straight lines, which take the nearest free level.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from heapq import heappop, heappush
from statistics import fmean
from typing import TypeAlias

A, B = 0, 1
End: TypeAlias = tuple[str, int]
"""A piece's id and one of its sides."""
Link: TypeAlias = tuple[End, End]

TRACK_WIDTH = 100.0
_STEP = 6.0
_WIDEST_THROAT = 60.0
_MARGIN = 14.0
_MOST_LOOSE_ROWS = 12
_MOST_STRAIGHTENED = 200


@dataclass
class Piece:
    """A track on which trains stand, which has a width, or a junction or line, which has none."""

    stands: bool
    flipped: bool = False
    """Side A is on the right."""
    column: int = 0
    x: float = 0
    level: int = 0
    before: list[str] = field(default_factory=list)
    after: list[str] = field(default_factory=list)

    @property
    def right(self) -> float:
        return self.x + TRACK_WIDTH * self.stands


def lay_out(stands: dict[str, bool], links: Sequence[Link]) -> dict[str, Piece]:
    """`stands` has every piece's id, and whether trains stand on it."""
    pieces = _in_columns(stands, links)
    linked = {id_ for link in links for id_, _ in link}
    joined = {id_: piece for id_, piece in pieces.items() if id_ in linked}
    _spread(joined)
    _straighten(joined, _level(joined))
    loose = [pieces[id_] for id_ in stands if id_ not in linked]
    top = max((piece.level + 1 for piece in joined.values()), default=0)
    columns = max([-(-len(loose) // _MOST_LOOSE_ROWS), *(p.column for p in joined.values()), 1])
    rows = -(-len(loose) // min(columns, 6))
    for index, piece in enumerate(loose):
        piece.x, piece.level = index // rows * (TRACK_WIDTH + _MARGIN), top + index % rows
    return pieces


def throats(tracks: Iterable[str], routes: Sequence[Link]) -> list[Link]:
    """Links through one made-up junction for each group of routes between neighbouring columns."""
    pieces = _in_columns(dict.fromkeys(tracks, True), routes)

    def reach(route: Link) -> int:
        return abs(pieces[route[0][0]].column - pieces[route[1][0]].column)

    groups: dict[End, set[End]] = {}
    links = []
    for route in sorted(dict.fromkeys(routes), key=reach):
        if reach(route) == 1 and _is_right(pieces, route[0]) != _is_right(pieces, route[1]):
            group = groups.get(route[0], {route[0]}) | groups.get(route[1], {route[1]})
            groups |= dict.fromkeys(group, group)
        elif not all(end in groups for end in route):
            links.append(route)
            groups |= {end: {end} for end in route if end not in groups}
    for end, group in groups.items():
        if len(group) > 1:
            links.append((end, (f"\0{min(group)}", A if _is_right(pieces, end) else B)))
    return links


def _is_right(pieces: dict[str, Piece], end: End) -> bool:
    return (end[1] == B) != pieces[end[0]].flipped


def _in_columns(stands: dict[str, bool], links: Sequence[Link]) -> dict[str, Piece]:
    """The pieces, turned and in order from left to right."""
    pieces = {id_: Piece(each) for id_, each in stands.items()}
    _turn(pieces, links)
    onward: dict[str, dict[str, None]] = {id_: {} for id_ in pieces}
    for one, other in links:
        if _is_right(pieces, one) != _is_right(pieces, other):
            left, right = (one, other) if _is_right(pieces, one) else (other, one)
            onward[left[0]][right[0]] = None
    for left_id, right_id in _without_loops(onward):
        pieces[left_id].after.append(right_id)
        pieces[right_id].before.append(left_id)
    order = TopologicalSorter({id_: piece.before for id_, piece in pieces.items()}).static_order()
    pieces = {id_: pieces[id_] for id_ in order}
    for piece in pieces.values():
        piece.column = max((pieces[i].column + pieces[i].stands for i in piece.before), default=0)
    # What has nothing to its left belongs beside its neighbour, not at the edge of the page.
    drifting = {
        id_ for id_, piece in pieces.items() if len(piece.before) < max(1, len(piece.after))
    }
    for id_, piece in pieces.items():
        if all(each in drifting for each in piece.before):
            drifting.add(id_)
    for id_, piece in reversed(pieces.items()):
        if id_ in drifting and piece.after:
            piece.column = min(pieces[each].column for each in piece.after) - piece.stands
    return pieces


def _turn(pieces: dict[str, Piece], links: Sequence[Link]) -> None:
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one[0]].append((other[0], one[1] == other[1]))
        neighbours[other[0]].append((one[0], one[1] == other[1]))
    seen: set[str] = set()
    for first in pieces:
        queue = [] if first in seen else [first]
        seen.add(first)
        for id_ in queue:
            for other_id, same_side in neighbours[id_]:
                if other_id not in seen:
                    seen.add(other_id)
                    pieces[other_id].flipped = pieces[id_].flipped != same_side
                    queue.append(other_id)


def _without_loops(onward: dict[str, dict[str, None]]) -> Iterator[tuple[str, str]]:
    """Every link but those that close a circle, by depth-first search."""
    is_open: dict[str, bool] = {}
    for first in onward:
        stack = [] if first in is_open else [(first, iter(onward[first]))]
        while stack:
            id_, others = stack[-1]
            is_open[id_] = True
            other = next(others, None)
            if other is None:
                is_open[stack.pop()[0]] = False
            elif not is_open.get(other):
                yield id_, other
                if other not in is_open:
                    stack.append((other, iter(onward[other])))


def _spread(pieces: dict[str, Piece]) -> None:
    """Gives each piece its x. A column's junctions lie in a throat to the left of its tracks."""
    depths: dict[str, int] = {}
    deepest: dict[int, int] = defaultdict(int)
    for id_, piece in pieces.items():
        if not piece.stands:
            mates = [
                depths[i] for i in piece.before if i in depths and pieces[i].column == piece.column
            ]
            depths[id_] = max(mates, default=0) + 1
            deepest[piece.column] = max(deepest[piece.column], depths[id_])
    starts, widths, x = {}, {}, 0.0
    for column in sorted({piece.column for piece in pieces.values()}):
        starts[column] = x
        widths[column] = min(_WIDEST_THROAT, _STEP * deepest[column]) + _MARGIN
        x += widths[column] + TRACK_WIDTH
    for id_, piece in pieces.items():
        share = 1 if piece.stands else depths[id_] / (deepest[piece.column] + 1)
        piece.x = starts[piece.column] + share * widths[piece.column]


def _lines(pieces: dict[str, Piece]) -> Iterator[list[str]]:
    """Strings the pieces into lines, each time the longest that is left."""
    left = dict(pieces)
    while left:
        best: dict[str, tuple[float, str | None]] = {}
        for id_, piece in left.items():
            options = [(best[each][0], each) for each in piece.before if each in left]
            length, previous = max(options, key=lambda option: option[0], default=(0.0, None))
            best[id_] = (length + (TRACK_WIDTH if piece.stands else _STEP), previous)
        taken: set[str] = set()
        for last in sorted(best, key=lambda id_: -best[id_][0]):
            line = [last]
            while (previous := best[line[-1]][1]) is not None and line[-1] not in taken:
                line.append(previous)
            if not taken.isdisjoint(line):
                break
            taken.update(line)
            yield line[::-1]
        left = {id_: piece for id_, piece in left.items() if id_ not in taken}


def _level(pieces: dict[str, Piece]) -> list[list[str]]:
    """Gives each line a level, and returns the lines."""
    longest_first = list(_lines(pieces))
    line_of = {id_: index for index, line in enumerate(longest_first) for id_ in line}
    taken: dict[int, list[tuple[float, float]]] = {}
    placed: set[str] = set()
    for first, first_line in enumerate(longest_first):
        queue = [] if first_line[0] in placed else [(0.0, first)]
        while queue:
            line = longest_first[heappop(queue)[1]]
            if line[0] in placed:
                continue
            near = _neighbours(pieces, line)
            levels = [pieces[other].level for other in near if other in placed]
            wanted = fmean(levels) if levels else max(taken, default=-2) + 2
            level = _take_level(taken, wanted, *_extent(pieces, line))
            for id_ in line:
                pieces[id_].level = level
            placed.update(line)
            # Short branches go first and so lie innermost, where longer ones need not cross them.
            for index in {line_of[other] for other in near if other not in placed}:
                start, end = _extent(pieces, longest_first[index])
                heappush(queue, (end - start, index))
    return longest_first


def _straighten(pieces: dict[str, Piece], lines: list[list[str]]) -> None:
    """Moves lines to free levels, or swaps them, for as long as that shortens the links."""
    line_of = {id_: index for index, line in enumerate(lines) for id_ in line}
    levels = [pieces[line[0]].level for line in lines]
    extents = [_extent(pieces, line) for line in lines]
    near = [[line_of[other] for other in _neighbours(pieces, line)] for line in lines]

    def in_the_way(line: int, level: int) -> list[int]:
        start, end = extents[line]
        others = (i for i, each in enumerate(levels) if each == level and i != line)
        return [i for i in others if extents[i][0] < end and start < extents[i][1]]

    def strain(moved: list[int]) -> float:
        return sum(abs(levels[i] - levels[j]) / (1 + (j in moved)) for i in moved for j in near[i])

    for line in 4 * list(range(len(lines))) if len(lines) <= _MOST_STRAIGHTENED else []:
        for level in range(levels[line] - 8, levels[line] + 9):
            old, others = levels[line], in_the_way(line, level)
            if level == old or any(set(in_the_way(i, old)) - {line} for i in others):
                continue
            before = strain([line, *others])
            for mine, theirs in ((level, old), (old, level)):
                levels[line] = mine
                for other in others:
                    levels[other] = theirs
                if strain([line, *others]) < before:
                    break
    rows = {level: row for row, level in enumerate(sorted(set(levels)))}
    for id_, piece in pieces.items():
        piece.level = rows[levels[line_of[id_]]]


def _neighbours(pieces: dict[str, Piece], line: list[str]) -> list[str]:
    """The far end of each link that leaves a line."""
    own = set(line)
    return [i for id_ in line for i in (*pieces[id_].before, *pieces[id_].after) if i not in own]


def _take_level(
    taken: dict[int, list[tuple[float, float]]], wanted: float, start: float, end: float
) -> int:
    """The level nearest to the wanted one that is free from start to end, and then outermost."""
    levels = range(int(wanted) - len(taken) - 1, int(wanted) + len(taken) + 2)
    free = (each for each in levels if all(b <= start or end <= a for a, b in taken.get(each, [])))
    level = min(free, key=lambda each: (abs(each - wanted), -abs(each), -each))
    taken.setdefault(level, []).append((start, end))
    return level


def _extent(pieces: dict[str, Piece], line: list[str]) -> tuple[float, float]:
    """From where a line branches off to where it joins again."""
    first, last = pieces[line[0]], pieces[line[-1]]
    start = min((pieces[id_].right for id_ in first.before), default=first.x - 1)
    return start, max((pieces[id_].x for id_ in last.after), default=last.right + 1)
