"""Reads and validates the `.dzn` file of an in-station dispatching instance."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from headshunt.formats.files import Faults, read_text, refuse

_COMMENT = re.compile(r'("[^"\n]*")|%[^\n]*')
_STATEMENT = re.compile(r'\s*(\w+)\s*=((?:"[^"\n]*"|[^;="])*+);')
_ITEM = re.compile(r'\s*+("[^"\n]*"|\{[^{}]*\}|[-+\w]+)\s*+(?:,|\Z)')
_NUMBER = re.compile(r"\s*[-+]?[0-9]{1,9}\s*")
_LABELS = {"e_cols", "r_it_1", "r_it_2", "r_platform_name", "r_overlap", "r_train", "b_route"}
"""Fields that repeat others, or do not bear on the rules."""


def _number(text: str) -> int:
    if not _NUMBER.fullmatch(text):
        raise ValueError("is not a whole number of up to nine digits")
    return int(text)


def _name(text: str) -> str:
    if not text.startswith('"'):
        raise ValueError("is not a quoted name")
    return text[1:-1]


def _word(*words: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text not in words:
            raise ValueError(f"is not one of {', '.join(words)}")
        return text

    return read


def _index(count: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not 1 <= _number(text) <= count:
            raise ValueError(f"is not between 1 and {count}")
        return int(text)

    return read


def _indices(count: int) -> Callable[[str], list[int]]:
    def read(text: str) -> list[int]:
        if not text.startswith("{"):
            raise ValueError("is not a set such as {1,2}")
        return sorted({_index(count)(part) for part in text[1:-1].split(",")})

    return read


def _columns(edges: int, trains: int, routes: int, blocks: int) -> dict[str, tuple[int, Any]]:
    return {
        "e_name": (edges, _name),
        "e_type": (edges, _word("border", "inter", "platform")),
        "t_name": (trains, _name),
        "t_routes": (trains, _indices(routes)),
        "t_est": (trains, _number),
        "t_type": (trains, _word("pass", "origin", "dest", "vanish")),
        "r_name": (routes, _name),
        "r_dwell_min": (routes, _number),
        "r_dur_min": (routes, _number),
        "r_block_start": (routes, _index(blocks)),
        "r_block_end": (routes, _index(blocks)),
        "b_edge": (blocks, _index(edges)),
        "b_dur": (blocks, _number),
        "b_start_offset": (blocks, _number),
        "b_stop": (blocks, lambda text: _word("true", "false")(text) == "true"),
    }


def read_instance(path: Path) -> dict[str, Any]:
    statements, faults = _statements(path), Faults()
    counts = []
    for name in ("nb_edges", "nb_trains", "nb_routes", "nb_blocks"):
        place, text = statements.pop(name, (str(path), ""))
        if not _NUMBER.fullmatch(text):
            refuse(place, f"{name} is required, as a whole number")
        counts.append(int(text))
    data: dict[str, Any] = {}
    for name, (count, read) in _columns(*counts).items():
        place, text = statements.pop(name, (str(path), ""))
        items, data[name] = _items(text), []
        if items is None or len(items) != count:
            faults.add(place, f"{name} is required, as a list of {count} values")
        for number, item in enumerate(items or (), 1):
            try:
                data[name].append(read(item))
            except ValueError as error:
                faults.add(place, f"{name}[{number}]: {item[:40]} {error}")
    for name in sorted(statements.keys() - _LABELS):
        faults.add(statements[name][0], f"{name} is not a field of this format")
    faults.finish()
    _check_routes(path, data)
    return data


def _check_routes(path: Path, data: dict[str, Any]) -> None:
    spans = zip(data["r_block_start"], data["r_block_end"], strict=True)
    for route, (first, last) in enumerate(spans, 1):
        stops = "".join("s" if stop else "-" for stop in data["b_stop"][first - 1 : last])
        if last < first or "-" in stops.strip("-"):
            refuse(f"{path}: route {route}", "needs blocks, with any stop blocks in one row")


def _statements(path: Path) -> dict[str, tuple[str, str]]:
    """The place and the value of each, by name."""
    text = _COMMENT.sub(lambda found: found[1] or "", read_text(path)).rstrip()
    statements: dict[str, tuple[str, str]] = {}
    position, line = 0, 1
    while position < len(text):
        found = _STATEMENT.match(text, position)
        begins = found.start(1) if found else len(text) - len(text[position:].lstrip())
        place = f"{path}, line {line + text.count(chr(10), position, begins)}"
        if not found:
            refuse(place, "is not a statement such as `name = value;`")
        if found[1] in statements:
            refuse(place, f"{found[1]} is given twice")
        statements[found[1]] = (place, found[2].strip())
        position, line = found.end(), line + found[0].count("\n")
    return statements


def _items(text: str) -> list[str] | None:
    """None if it is no list."""
    if not (text.startswith("[") and text.endswith("]")):
        return None
    inner, position, items = text[1:-1].strip(), 0, []
    while position < len(inner):
        if not (found := _ITEM.match(inner, position)):
            return None
        items.append(found[1])
        position = found.end()
    return items
