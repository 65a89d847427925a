"""Routing: the in-station dispatching set, and synthetic days beyond it."""

import csv
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.case import DATA, Case
from benchmarks.converters.instation import convert
from benchmarks.generators.routing import shunting_day, station_day
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

_FOLDER = DATA / "instation-dispatching"


class Record(NamedTuple):
    trains: int
    end_sum: int
    proved: bool


def records() -> dict[str, Record]:
    """The best known values by file. Empty where the reference data is absent."""
    table = _FOLDER / "best_known.csv"
    rows = csv.DictReader(table.read_text().splitlines() if table.exists() else ())
    return {
        row["file"]: Record(int(row["trains"]), int(row["end_sum"]), row["end_sum_proved"] == "yes")
        for row in rows
    }


def _from_file(name: str) -> SolveRequest:
    return convert((_FOLDER / name).resolve(strict=True))


def _at_most(value: float, result: SolveResult) -> bool:
    return result.HasField("objective") and result.objective <= value


def cases() -> list[Case]:
    known = [
        Case(
            name=Path(name).stem,
            request=partial(_from_file, name),
            seconds=10 if record.proved else 30,
            target=f"{record.end_sum:,}, the {'optimum' if record.proved else 'record'}",
            reached=partial(_at_most, record.end_sum),
            quick=record.trains in (10, 30, 50),
        )
        for name, record in records().items()
    ]
    synthetic = [
        Case(
            name=name,
            request=partial(day, 1),
            seconds=30,
            target="a checked plan",
            reached=partial(_at_most, float("inf")),
            stop_at_target=False,
            memory_mib=2048,
            synthetic=True,
            compare=name.endswith("trains"),
            fresh=day,
        )
        for name, day in (
            ("50-trains", partial(station_day, 50)),
            ("500-trains", partial(station_day, 500)),
            ("shunting-day", partial(shunting_day, 14)),
        )
    ]
    return [*known, *synthetic]
