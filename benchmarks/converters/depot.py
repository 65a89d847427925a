"""Converts a night of the EMU depot set. The objective is its total delay in minutes."""

import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from headshunt.formats.files import Faults, read_text, refuse
from headshunt_client.v1 import depot_pb2 as pb
from headshunt_client.v1.solve_pb2 import SolveRequest

EVENING = 1_798_830_000
"""19:00 UTC on 1 January 2027. The set counts minutes from 19:00 on no particular day."""

YARDS = ("maintenance", "washing", "storage")
LAYOUTS = {"through": pb.DEPOT_LAYOUT_THROUGH, "stub-end": pb.DEPOT_LAYOUT_STUB_END}
SIZES = {"short": pb.DEPOT_UNIT_SIZE_SHORT, "long": pb.DEPOT_UNIT_SIZE_LONG}
_TIMES = ("arrival", "departure")
_MOST = 100_000


def convert(path: Path) -> SolveRequest:
    try:
        night = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        refuse(f"{path}, line {error.lineno}", f"is not JSON: {error.msg}")
    except (RecursionError, ValueError):
        refuse(path, "is nested too deeply, or holds a number that is too long")
    faults = Faults()
    for place, message in _faults(night):
        faults.add(f"{path}: {place}", message)
    faults.finish()
    return to_request(night, path.stem)


def _faults(night: Any) -> Iterator[tuple[str, str]]:
    yield from (found := list(_keys("the night", night, ("layout", "tracks", "minutes", "units"))))
    if found:
        return
    yield from _one_of("layout", night["layout"], LAYOUTS)
    yield from _counts("tracks", night["tracks"], YARDS)
    yield from (found := list(_keys("minutes", night["minutes"], SIZES)))
    for size in () if found else SIZES:
        yield from _counts(f"minutes.{size}", night["minutes"][size], YARDS)
    if not isinstance(night["units"], list):
        yield "units", "must be a list"
        return
    for index, unit in enumerate(night["units"]):
        place = f"units[{index}]"
        yield from (found := list(_keys(place, unit, ("id", "size", *_TIMES))))
        if not found:
            yield from _one_of(f"{place}.size", unit["size"], SIZES)
            yield from _counts(place, {key: unit[key] for key in _TIMES}, _TIMES)
            if not (isinstance(unit["id"], str) and unit["id"].isprintable()):
                yield f"{place}.id", "must be printable text"


def _keys(place: str, value: Any, keys: Collection[str]) -> Iterator[tuple[str, str]]:
    if not isinstance(value, dict):
        yield place, f"must be an object with {', '.join(keys)}"
        return
    yield from ((place, f"lacks {key!r}") for key in keys if key not in value)
    yield from ((place, f"has the unknown field {key!r}") for key in value if key not in keys)


def _one_of(place: str, value: Any, choices: Collection[str]) -> Iterator[tuple[str, str]]:
    if value not in list(choices):
        yield place, f"must be {' or '.join(choices)}, but is {value!r}"


def _counts(place: str, value: Any, keys: Collection[str]) -> Iterator[tuple[str, str]]:
    yield from (found := list(_keys(place, value, keys)))
    for key in () if found else keys:
        number = value[key]
        if type(number) not in (int, float) or not 0 <= number <= _MOST or number % 1:
            yield f"{place}.{key}", f"must be a whole number up to {_MOST:,}, but is {number!r}"


def to_request(night: Mapping[str, Any], name: str) -> SolveRequest:
    """The paper's one storage stay has a least length, so it is a work like the others."""
    problem = pb.DepotProblem(max_storage_stays=0)
    for yard in YARDS:
        use = pb.DEPOT_YARD_USE_STORAGE if yard == "storage" else pb.DEPOT_YARD_USE_WORK
        problem.yards.add(id=yard, layout=LAYOUTS[night["layout"]], use=use)
        for _ in range(int(night["tracks"][yard])):
            problem.tracks.add(id=str(len(problem.tracks) + 1), yard_id=yard)
        work = problem.works.add(id=yard, yard_ids=[yard])
        work.short_duration.seconds = 60 * int(night["minutes"]["short"][yard])
        work.long_duration.seconds = 60 * int(night["minutes"]["long"][yard])
    for row in night["units"]:
        unit = problem.units.add(id=row["id"], size=SIZES[row["size"]], work_ids=YARDS)
        unit.arrival.seconds = EVENING + 60 * int(row["arrival"])
        unit.departure.seconds = EVENING + 60 * int(row["departure"])
    return SolveRequest(name=name, depot=problem)
