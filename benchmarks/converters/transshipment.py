"""Converts a transshipment yard instance, whose times are minutes, into a saturation request."""

import json
from pathlib import Path
from typing import Any

from google.protobuf.duration_pb2 import Duration

from headshunt.engine.requests import read_request
from headshunt.formats.files import Faults, read_text, refuse
from headshunt_client.errors import Fault, InvalidInput
from headshunt_client.v1.saturation_pb2 import SaturationProblem, SaturationService
from headshunt_client.v1.solve_pb2 import SolveRequest

_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text", bool: "true or false"}


def convert(path: Path) -> SolveRequest:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            names = [name for name, _ in pairs]
            refuse(path, f"gives {next(n for n in names if names.count(n) > 1)!r} twice")
        return fields

    try:
        document = json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        refuse(f"{path}, line {error.lineno}", f"is not JSON: {error.msg}")
    except (RecursionError, ValueError):
        refuse(path, "is nested too deeply, or has a number that is too long")
    request, faults = SolveRequest(name=path.stem), Faults()
    _fill(request.saturation, _Node(document, path, "", faults))
    faults.finish()
    try:
        read_request(request)
    except InvalidInput as error:
        raise InvalidInput(Fault(f"{path}: {f.place}", f.message) for f in error.faults) from None
    return request


def _fill(problem: SaturationProblem, root: "_Node") -> None:
    period, gap, cap, resources, operations, plans, services = root.fields(
        "period release_gap max_average_utilisation resources operations plans services"
    )
    problem.time_step.seconds = 60
    problem.operating_days_per_week = 6
    problem.period.CopyFrom(period.minutes())
    problem.release_gap.CopyFrom(gap.minutes())
    problem.max_average_utilisation = cap.number()
    for name, node in resources.entries():
        capacity, closed = node.fields("capacity closed")
        resource = problem.resources.add(id=name, capacity=capacity.whole())
        for closure in closed.items():
            start, end = closure.window()
            resource.closures.add(start=start, end=end)
    for name, node in operations.entries():
        used, duration, wait = node.fields("resources duration max_wait")
        problem.operations.add(
            id=name,
            resource_ids=[each.of(str) for each in used.items()],
            duration=duration.minutes(),
            max_wait=None if wait.value is None else wait.minutes(),
        )
    for number, plan in enumerate(plans.items(), 1):
        problem.itineraries.add(
            id=f"plan-{number}", operation_ids=[o.of(str) for o in plan.items()]
        )
    for node in services.items():
        label, required, arrival, departure = node.fields("id required arrival departure")
        arrives, departs = arrival.window(), departure.window()
        kinds = SaturationService
        problem.services.add(
            id=label.of(str),
            kind=kinds.KIND_CURRENT if required.of(bool) else kinds.KIND_CANDIDATE,
            earliest_arrival=arrives[0],
            latest_arrival=arrives[1],
            earliest_departure=departs[0],
            latest_departure=departs[1],
        )


class _Node:
    """A value in the file. One of the wrong kind is noted, and read as empty."""

    def __init__(self, value: Any, file: Path, path: str, faults: Faults) -> None:
        self.value, self._file, self._path, self._faults = value, file, path, faults

    def of(self, kind: type) -> Any:
        lone_surrogate = isinstance(self.value, str) and any(
            "\ud800" <= letter <= "\udfff" for letter in self.value
        )
        if isinstance(self.value, kind) and not lone_surrogate:
            return self.value
        self._wrong(_KINDS[kind])
        return kind()

    def fields(self, names: str) -> list["_Node"]:
        given = self.of(dict)
        for name in given.keys() - names.split():
            self._below(f".{name}", None)._fault(f"is unknown; the fields are: {names}")
        return [self._below(f".{name}", given.get(name, ...)) for name in names.split()]

    def entries(self) -> list[tuple[str, "_Node"]]:
        return [
            (self._below("", name).of(str), self._below(f".{name}", value))
            for name, value in self.of(dict).items()
        ]

    def items(self) -> list["_Node"]:
        return [self._below(f"[{index}]", value) for index, value in enumerate(self.of(list))]

    def number(self) -> float:
        if type(self.value) in (int, float) and abs(self.value) < 10**7:
            return float(self.value)
        self._wrong("a number below ten million")
        return 0.0

    def whole(self) -> int:
        number = self.number()
        if not number.is_integer():
            self._wrong("a whole number")
        return int(number)

    def minutes(self) -> Duration:
        return Duration(seconds=60 * self.whole())

    def window(self) -> tuple[Duration, Duration]:
        if isinstance(self.value, list) and len(self.value) == 2:
            start, end = self.items()
            return start.minutes(), end.minutes()
        self._wrong("a list of two times")
        return Duration(), Duration()

    def _below(self, step: str, value: Any) -> "_Node":
        return _Node(value, self._file, (self._path + step).lstrip("."), self._faults)

    def _wrong(self, expected: str) -> None:
        found = "missing" if self.value is ... else json.dumps(self.value)[:60]
        self._fault(f"must be {expected}, but is {found}")

    def _fault(self, message: str) -> None:
        self._faults.add(f"{self._file}: {self._path}" if self._path else str(self._file), message)
