"""Finds fields that this release does not know. Protobuf would let them pass in silence."""

from collections.abc import Iterator, Mapping
from itertools import islice

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from headshunt_client.errors import Fault

_MOST_LISTED = 20


def unknown_fields(message: Message) -> list[Fault]:
    return list(islice(_search(message, ""), _MOST_LISTED))


def _search(message: Message, path: str) -> Iterator[Fault]:
    # Comparing sizes is done in C, so only the branches that hold something are walked.
    known = type(message)()
    known.CopyFrom(message)
    known.DiscardUnknownFields()
    if known.ByteSize() == message.ByteSize():
        return
    unknown = UnknownFieldSet(message)
    for number in sorted({unknown[index].field_number for index in range(len(unknown))}):
        kind = message.DESCRIPTOR.name
        yield Fault(path, f"field number {number} of {kind} is not one that this release knows")
    for field, value in message.ListFields():
        if field.message_type is None:
            continue
        below = f"{path}.{field.name}" if path else field.name
        if isinstance(value, Message):
            yield from _search(value, below)
            continue
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if isinstance(item, Message):
                yield from _search(item, f"{below}[{key!r}]")
