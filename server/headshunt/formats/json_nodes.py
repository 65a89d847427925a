"""Reads another tool's JSON, noting each fault with its place and each field left unread."""

from __future__ import annotations

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from headshunt.formats.files import Faults, read_json, refuse
from headshunt_client.errors import Fault

_NUMBER = re.compile(r"\s*[-+]?\d{1,20}(\.\d{0,30})?([eE][-+]?\d{1,2})?\s*", re.ASCII)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_BLANK: tuple[object, ...] = (None, 0, "", "0", [], {})
_MAX_SECONDS = 32_000_000_000


class _Object(dict[str, Any]):
    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        counts = Counter(key for key, _ in pairs) if len(self) < len(pairs) else {}
        self.repeated = [key for key, times in counts.items() if times > 1]
        self.read: set[str] = set()


@dataclass(frozen=True)
class Node:
    """A value in a file. One that is missing or null reads as zero, false or empty."""

    value: Any
    file: Path
    path: str
    faults: Faults

    @classmethod
    def load(cls, file: Path, faults: Faults) -> Node:
        value = read_json(file, _Object)
        if not isinstance(value, _Object):
            refuse(file, "must hold one JSON object")
        return cls(value, file, "", faults)

    @property
    def present(self) -> bool:
        return self.value is not None

    def fault(self, message: str) -> None:
        fault = Fault(f"{self.file}: {self.path}", message)
        if fault not in self.faults.found:
            self.faults.add(fault.place, message)

    def get(self, *names: str) -> Node:
        """The first of these fields that is there, in camel case or with underscores."""
        if isinstance(self.value, _Object):
            for name in chain.from_iterable(map(_spellings, names)):
                if self.value.get(name) is not None:
                    self.value.read.add(name)
                    if name in self.value.repeated:
                        self._field(name, None).fault("is given twice")
                    return self._field(name, self.value[name])
        elif self.present:
            self._expected("an object")
        return self._field(names[0], None)

    def items(self) -> list[Node]:
        if not isinstance(self.value, list):
            self._expected("a list")
            return []
        return [self._below(item, f"{self.path}[{i}]") for i, item in enumerate(self.value)]

    def entries(self) -> dict[str, Node]:
        """The fields of an object whose keys are the user's own."""
        if not isinstance(self.value, _Object):
            self._expected("an object")
            return {}
        self.value.read.update(self.value)
        for name in self.value.repeated:
            self._field(name, None).fault("is given twice")
        return {name: self._field(name, value) for name, value in self.value.items()}

    def text(self) -> str:
        """A name or an id, which may be written as a whole number."""
        if isinstance(self.value, str) and not _CONTROL.search(self.value):
            return self.value.strip()
        if type(self.value) is int or (type(self.value) is float and self.value.is_integer()):
            return str(int(self.value))
        self._expected("a name or a whole number")
        return ""

    def number(self, most: float = 1e9) -> float:
        """A number from 0 to `most`, which may be written as text."""
        number = self.signed()
        if 0 <= number <= most:
            return number
        self._expected(f"between 0 and {most:,.0f}")
        return 0

    def signed(self) -> float:
        if type(self.value) in (int, float, str) and _NUMBER.fullmatch(str(self.value)):
            return float(self.value)
        if type(self.value) is float and math.isfinite(self.value):
            return self.value
        if self.value != "":
            self._expected("a number")
        return 0

    def whole(self, most: float = _MAX_SECONDS) -> int:
        number = self.number(most)
        if number % 1:
            self._expected("a whole number")
        return int(number)

    def flag(self) -> bool:
        if type(self.value) is not bool:
            self._expected("true or false")
        return self.value is True

    def skip(self) -> None:
        """Keeps an object's fields out of `unread`, as the caller accounts for all of it."""
        if isinstance(self.value, _Object):
            self.value.read.clear()

    def unread(self) -> list[str]:
        """The fields that say something and were never asked for, each kind named once."""
        return list(dict.fromkeys(_unread(self.value, "")))

    def _field(self, name: str, value: Any) -> Node:
        return self._below(value, f"{self.path}.{name}" if self.path else name)

    def _below(self, value: Any, path: str) -> Node:
        return Node(value, self.file, path, self.faults)

    def _expected(self, what: str) -> None:
        if self.present:
            kinds: dict[type, str] = {list: "a list", _Object: "an object"}
            shown = kinds.get(type(self.value)) or json.dumps(self.value)[:60]
            self.fault(f"must be {what}, but is {shown}")


def _spellings(name: str) -> Iterator[str]:
    yield name
    if not name.islower():
        yield re.sub("([A-Z])", r"_\1", name).lower()


def _unread(value: Any, path: str, depth: int = 0) -> Iterator[str]:
    if isinstance(value, list) and depth < 20:
        for item in value:
            yield from _unread(item, f"{path}[]", depth + 1)
    elif isinstance(value, _Object) and value.read:
        for name, item in value.items():
            below = f"{path}.{name}" if path else name
            if name in value.read:
                yield from _unread(item, below, depth + 1)
            elif item not in _BLANK:
                yield below if below.isprintable() else ascii(below)


class Names:
    """Hands out ids that are unique, keeping the wanted one where it is free."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()

    def take(self, wanted: str) -> str:
        name = wanted
        while name in self._taken:
            self._repeats[wanted] += 1
            name = f"{wanted}#{self._repeats[wanted] + 1}"
        self._taken.add(name)
        return name
