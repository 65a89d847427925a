"""However a file is garbled, it is read or refused: nothing else is raised."""

from contextlib import suppress
from random import Random

import pytest

from headshunt.formats.cells import Number, Spelling, Unreadable
from headshunt.formats.clock import Clock
from headshunt.formats.contract_files import load_request, save
from headshunt.formats.tables.layout import layout
from headshunt_client.errors import InvalidInput
from headshunt_client.v1.solve_pb2 import SolveRequest
from tests.desk import night

SCRAPS = [*b"\"',;:\n\r\t\0[]{}&*!|-#\\ .\xff\xc3e9"]
WORDS = [
    "9" * 30,
    "1e999",
    "-",
    "1",
    "0",
    ":",
    ".",
    ",",
    " ",
    "h",
    "s",
    "T",
    "+",
    "²",
    "٣",
    "2026-03-02",
    "0001-01-01",
    "23:59",
    "Z",
    '"',
    "\\",
]


@pytest.mark.parametrize("form", ["a.json", "a.yaml", "a/", "a.xlsx"])
def test_garbled_bytes(tmp_path, form):
    random, path = Random(form), tmp_path / form
    save(night.request(), f"{tmp_path}/{form}")
    refused = 0
    for _ in range(20 if form == "a.xlsx" else 120):
        file = random.choice([path / "settings.csv", path / "units.csv"]) if path.is_dir() else path
        clean = file.read_bytes()
        data = bytearray(clean)
        for _ in range(random.randint(1, 3)):
            at = random.randrange(len(data))
            data[at : at + random.randint(0, 4)] = [random.choice(SCRAPS)]
        file.write_bytes(data)
        try:
            load_request(path)
        except InvalidInput:
            refused += 1
        file.write_bytes(clean)
    assert refused


def test_garbled_cells():
    random, read = Random(0), 0
    spelling = Spelling(Clock(day=night.DAY))
    columns = [c for t in layout(SolveRequest.DESCRIPTOR, "depot").descendants() for c in t.columns]
    odd = [True, Number(float("inf")), Number(1e300, "000"), Number(-0.5), Unreadable("no")]
    for _ in range(20_000):
        cell = "".join(random.choices(WORDS, k=random.randint(1, 5)))
        cell = random.choice(odd) if random.random() < 0.1 else cell
        with suppress(ValueError):
            read += len(
                spelling.values(random.choice(columns).field, cell, "", random.choice(["", "h"]))
            )
    assert read
