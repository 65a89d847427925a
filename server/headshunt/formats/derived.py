"""Drops what was derived from a plan, once the plan has been changed."""

from typing import Any

from headshunt.formats import fields
from headshunt.formats.tables.notes import note


def forget_derived(message: Any) -> None:
    """Clears each list that the contract marks as output only, at any depth."""
    for field, value in message.ListFields():
        if field.is_repeated and note(field).startswith("Output only"):
            message.ClearField(field.name)
        elif fields.kind(field) == "message":
            for child in value if field.is_repeated else [value]:
                forget_derived(child)
