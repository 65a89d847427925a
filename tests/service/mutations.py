"""Seeded edits that turn a valid message into one that may be anything."""

import math

from google.protobuf.descriptor import FieldDescriptor as Field
from google.protobuf.message import Message

_INTEGERS = [0, 1, 2, -1, 7, 100, 10**4, 10**6, 2**31 - 1, -(2**31)]
_SECONDS = [0, 1, -1, 60, 86_400, 399 * 86_400, 10**10, -(10**10), 2**62]
_NUMBERS = [0, 1e-9, 0.001, 0.5, -1, 999_999, 1e9, 1e300, math.nan, math.inf]
_TEXTS = ["", " ", "no such id", "\x00\u202e\U0001f686", "x" * 5000]


def mutate(message, random):
    """Makes one edit somewhere in the message, and says what it was."""
    # By kind of place first, or the longest list would take nearly every edit.
    places = {}
    for path, part in _parts(message, ""):
        for field in part.DESCRIPTOR.fields:
            if field.name != "nanos" or random.random() < 0.1:
                kind = "".join(c for c in path if not c.isdigit())
                places.setdefault((kind, field.name), []).append((path, part, field))
    path, part, field = random.choice(places[random.choice(list(places))])
    texts = sorted({text for _, each in _parts(message, "") for text in _texts(each)})
    return f"{path}.{field.name}: {_edit(part, field, random, texts)}"[:200]


def _parts(message, path):
    yield path, message
    for field, value in message.ListFields():
        if isinstance(value, Message):
            yield from _parts(value, f"{path}.{field.name}")
        elif field.message_type and not field.message_type.GetOptions().map_entry:
            for index, item in enumerate(value):
                yield from _parts(item, f"{path}.{field.name}[{index}]")


def _texts(message):
    for field, value in message.ListFields():
        if field.type == Field.TYPE_STRING:
            yield from value if field.is_repeated else [value]


def _edit(part, field, random, texts):
    value = getattr(part, field.name)
    is_map = field.message_type and field.message_type.GetOptions().map_entry
    is_set = any(present is field for present, _ in part.ListFields())
    if is_map or (is_set and random.random() < 0.2):
        part.ClearField(field.name)
        return "cleared"
    if field.is_repeated:
        return _edit_list(value, field, random, texts)
    if field.message_type:
        value.SetInParent()
        inner = field.message_type.fields
        return (
            _edit(value, random.choice(inner[:1] * 4 + inner[:]), random, texts) if inner else "set"
        )
    new = _value(field, value, random, texts)
    setattr(part, field.name, new)
    return f"{field.name} = {new!r}"


def _edit_list(items, field, random, texts):
    way = random.choice(["drop", "repeat", "reverse", "add", "grow"]) if items else "add"
    if way == "drop":
        del items[random.randrange(len(items))]
    elif way == "reverse":
        items.reverse()
    elif way == "add" and field.message_type:
        items.add()
    elif way == "add":
        items.append(_value(field, 0, random, texts))
    else:
        model = random.choice(items)
        for index in range(1 if way == "repeat" else 100):
            items.append(model)
            if way == "grow" and hasattr(model, "id"):
                items[-1].id += f"-{index}"
    return way


def _value(field, old, random, texts):
    if field.type == Field.TYPE_STRING:
        return random.choice(texts if texts and random.random() < 0.7 else _TEXTS)
    if field.type == Field.TYPE_BOOL:
        return not old
    if field.enum_type:
        return random.choice([*field.enum_type.values_by_number, 99])
    if field.type in (Field.TYPE_DOUBLE, Field.TYPE_FLOAT):
        return random.choice([*_NUMBERS, old / 3, old / 2, old * 2, old * 10])
    if field.name == "seconds":
        near = [old + step for step in (1, -1, 600, -600, 7200, -7200, 86_400, 10**7)]
        return random.choice(_SECONDS + near)
    unsigned = field.type in (Field.TYPE_UINT32, Field.TYPE_UINT64)
    return random.choice([n for n in _INTEGERS if n >= 0 or not unsigned])
