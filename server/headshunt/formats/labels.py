"""Destinations, skills and other words of the user's own, which no table lists.

A mistyped id refers to nothing and is refused, but `HARBOUR` beside `Harbour` would pass for
another place.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from headshunt.formats.fields import Field, quoted

# By field name. Fields with one vocabulary are compared with each other.
_VOCABULARIES = {
    "destination": "destination",
    "empty_type": "type of empty car",
    "coupling_group": "coupling group",
    "skills": "skill",
    "required_skills": "skill",
    "kind": "kind of task",
    "task_kinds": "kind of task",
}


@dataclass
class Labels:
    """Those that a set of tables has used so far."""

    _first: dict[tuple[str, str], tuple[str, str]] = field(default_factory=dict)

    def see(self, column: Field, text: str, place: str) -> None:
        """Raises ValueError if it is another spelling of an earlier one."""
        if column.name not in _VOCABULARIES:
            return
        key = _key(column, text)
        first, there = self._first.setdefault(key, (text, place))
        if text != first:
            raise ValueError(
                f"{quoted(text)} is another spelling of {quoted(first)} in {there}; spell them "
                f"alike or, if it is another {key[0]}, put it in double quotes"
            )


def alike(texts: Iterable[tuple[Field, str]]) -> frozenset[str]:
    """The labels that must be written in quotes, to be told from each other."""
    spellings = defaultdict(set)
    for column, text in texts:
        if column.name in _VOCABULARIES:
            spellings[_key(column, text)].add(text)
    return frozenset(text for group in spellings.values() if len(group) > 1 for text in group)


def _key(column: Field, text: str) -> tuple[str, str]:
    plain = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return _VOCABULARIES[column.name], plain.rstrip(".")
