"""Fills a message from a parsed JSON or YAML document, noting every fault with its field path."""

from collections.abc import Callable
from functools import cache
from typing import Any

from headshunt.formats import fields
from headshunt.formats.fields import Descriptor, Field
from headshunt.formats.files import Faults

MAX_DEPTH = 40


class Entries(list[tuple[str, Any]]):
    """A mapping as it was written, so that a key given twice is seen."""

    def __repr__(self) -> str:
        return "an object"


class DocumentReader:
    """`convert` gives the value of a field that is not a message, or raises ValueError."""

    def __init__(self, source: str, convert: Callable[[Field, Any], Any]) -> None:
        self._source = source
        self._convert = convert
        self._faults = Faults()

    def read(self, document: Any, message: Any) -> None:
        self._message(document, message, "")
        self._faults.finish()

    def _fault(self, path: str, message: str) -> None:
        self._faults.add(f"{self._source}: {path}" if path else self._source, message)

    def _message(self, node: Any, message: Any, path: str) -> None:
        if not isinstance(node, Entries):
            self._fault(path, f"must be an object with named fields, but is {_shown(node)}")
            return
        if path.count(".") > MAX_DEPTH:
            self._fault(path, f"is nested more than {MAX_DEPTH} deep")
            return
        message.SetInParent()
        known = _fields(message.DESCRIPTOR)
        seen = set()
        for key, value in node:
            field = known.get(key) or known.get(fields.folded(key))
            if field is None:
                self._fault(path, fields.unknown("field", key, message.DESCRIPTOR.fields_by_name))
                continue
            below = f"{path}.{field.name}" if path else field.name
            if field.name in seen:
                self._fault(below, "is given twice")
            elif value is not None and (other := fields.rival(message, field)):
                self._fault(below, f"cannot be given together with {other}")
            elif value is not None:
                self._field(value, message, field, below)
            seen.add(field.name)

    def _field(self, node: Any, message: Any, field: Field, path: str) -> None:
        if not field.is_repeated:
            self._value(node, message, field, path)
        elif fields.is_map(field):
            self._map(node, getattr(message, field.name), field, path)
        elif type(node) is list:
            for index, item in enumerate(node):
                self._value(item, message, field, f"{path}[{index}]")
        else:
            self._fault(path, f"must be a list, but is {_shown(node)}")

    def _value(self, node: Any, message: Any, field: Field, path: str) -> None:
        if fields.kind(field) == "message":
            child = getattr(message, field.name)
            self._message(node, child.add() if field.is_repeated else child, path)
        elif node is None or isinstance(node, list):
            self._fault(path, f"must be a single value, but is {_shown(node)}")
        else:
            try:
                fields.store(message, field, self._convert(field, node))
            except ValueError as error:
                self._fault(path, str(error))

    def _map(self, node: Any, target: Any, field: Field, path: str) -> None:
        if not isinstance(node, Entries):
            self._fault(path, f"must be an object, but is {_shown(node)}")
            return
        for key, value in node:
            below = f"{path}[{fields.quoted(key)}]"
            entry = target.GetEntryClass()()
            self._message(Entries([("key", key), ("value", value)]), entry, below)
            if entry.key in target:
                self._fault(below, "is given twice")
            elif field.message_type.fields_by_name["value"].message_type:
                target[entry.key].CopyFrom(entry.value)
            else:
                target[entry.key] = entry.value


@cache
def _fields(descriptor: Descriptor) -> dict[str, Field]:
    return {
        name: field
        for field in descriptor.fields
        for name in (field.name, field.json_name, fields.folded(field.name))
    }


def _shown(node: Any) -> str:
    if node is None:
        return "empty"
    return "a list" if type(node) is list else fields.quoted(node)
