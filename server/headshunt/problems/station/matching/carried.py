"""Names the fields of a request that its problem leaves to other stages."""

from collections.abc import Iterator, Mapping, Sequence

from google.protobuf.message import Message

from headshunt.problems.verdict import info
from headshunt_client.v1.outcome_pb2 import Diagnostic

BEFORE_ROUTING = {
    "Infrastructure": "shunting_speed_kmh track_circuits",
    "Track": "running_time track_circuit_id",
    "Junction": "running_time track_circuit_id electrification",
    "Route": "running_time holds clears_after enters_after electrification permitted_unit_type_ids",
}
BEFORE_PARKING = BEFORE_ROUTING | {
    "Track": "running_time track_circuit_id reversing coupling protected_during_tasks",
    "UnitType": "reversal_time reversal_time_per_unit",
    "Arrival": "entry_duration holds delay_cost_per_minute",
    "Departure": "exit_duration holds",
    "StandingTrain": "entry_side",
    "WantedTrain": "position",
    "StationCosts": "move moving_second",
}


def carried_fields(message: Message, carried: Mapping[str, str]) -> tuple[str, ...]:
    """The paths, without indices, of the set fields that `carried` lists by message."""
    return tuple(dict.fromkeys(_walk(message, {k: v.split() for k, v in carried.items()}, "")))


def carried_note(fields: Sequence[str]) -> list[Diagnostic]:
    text = f"these fields are for other stages, and do not bind this plan: {', '.join(fields)}"
    return [info("carried_fields", text)] if fields else []


def _walk(message: Message, carried: Mapping[str, list[str]], path: str) -> Iterator[str]:
    for field, value in message.ListFields():
        if field.name in carried.get(message.DESCRIPTOR.name, ()):
            yield path + field.name
        elif field.message_type is not None and field.message_type.name in carried:
            for item in [value] if isinstance(value, Message) else value:
                yield from _walk(item, carried, f"{path}{field.name}.")
