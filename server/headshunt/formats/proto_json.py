"""Proto JSON. The library's parser stops at the first fault, so reading is done field by field."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from headshunt.formats import fields
from headshunt.formats.documents import DocumentReader, Entries
from headshunt.formats.fields import Field, quoted
from headshunt.formats.files import Faults, read_json

_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?|NaN|-?Infinity", re.ASCII)
_DURATION = re.compile(r"(-?)(\d{1,11})(?:\.(\d{1,9}))?s", re.ASCII)
_TIMESTAMP = re.compile(
    r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[-+]\d\d:[0-5]\d)", re.ASCII
)
_FIRST_TIMESTAMP, _LAST_TIMESTAMP = -62_135_596_800, 253_402_300_799


def read(path: Path, message: Message) -> None:
    document, faults = read_json(path, Entries), Faults()
    DocumentReader(_convert, faults, lambda _: str(path)).read(document, message)
    faults.finish()


def to_json(message: Message) -> str:
    """Proto JSON with the contract's own field names, as the manual and every error use them."""
    from google.protobuf.json_format import MessageToJson

    return MessageToJson(message, preserving_proto_field_name=True, ensure_ascii=False) + "\n"


def _convert(field: Field, value: Any) -> Any:
    match fields.kind(field):
        case "text" if not isinstance(value, str):
            raise ValueError(f"must be text in quotes, but is {quoted(value)}")
        case "flag" if not isinstance(value, bool):
            raise ValueError(f"must be true or false, but is {quoted(value)}")
        case "choice":
            return _choice(field, value)
        case "number":
            return _number(value)
        case "count":
            return _count(value)
        case "time":
            return _timestamp(value)
        case "duration":
            return _duration(value)
    return value


def _choice(field: Field, value: Any) -> int:
    if type(value) is int:
        return value
    known = {each.name: int(each.number) for each in field.enum_type.values}
    if value not in known:
        raise ValueError(fields.unknown("value", str(value), known))
    return known[value]


def _number(value: Any) -> float:
    if type(value) in (int, float) or (isinstance(value, str) and _NUMBER.fullmatch(value)):
        return float(str(value))
    raise ValueError(f"must be a number, but is {quoted(value)}")


def _count(value: Any) -> int:
    if re.fullmatch(r"-?[0-9]{1,20}", str(value)):
        return int(value)
    number = _number(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, but is {quoted(value)}")
    return int(number)


def _timestamp(value: Any) -> Timestamp:
    found = _TIMESTAMP.fullmatch(str(value).upper())
    if not found:
        raise ValueError(
            f'must be a time with its offset, such as "2026-03-02T06:12:00Z" or '
            f'"2026-03-02T07:12:00+01:00", but is {quoted(value)}'
        )
    try:
        seconds = int(datetime.fromisoformat(found[1] + found[3]).timestamp())
    except ValueError as error:
        raise ValueError(f"{quoted(value)} is not a time: {error}") from None
    if not _FIRST_TIMESTAMP <= seconds <= _LAST_TIMESTAMP:
        raise ValueError(f"{quoted(value)} is out of range")
    return Timestamp(seconds=seconds, nanos=int((found[2] or "").ljust(9, "0")))


def _duration(value: Any) -> Duration:
    found = _DURATION.fullmatch(str(value))
    if not found:
        raise ValueError(f'must be seconds in quotes, such as "90s", but is {quoted(value)}')
    sign = -1 if found[1] else 1
    return Duration(seconds=sign * int(found[2]), nanos=sign * int((found[3] or "").ljust(9, "0")))
