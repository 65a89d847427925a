"""A small depot night as a planner's tables, and the request that they must mean."""

import json
from datetime import date

import openpyxl
import pytest
from google.protobuf.json_format import ParseDict

from headshunt.formats.contract_files import load_request
from headshunt_client.errors import InvalidInput
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

DAY = date(2026, 3, 2)
TABLES = {
    "settings": [
        ["setting", "value"],
        ["problem", "depot"],
        ["time_zone", "Europe/Warsaw"],
        ["date", "2026-03-02"],
        ["day_starts_at", "12:00"],
        ["transfer_time", "5 min"],
    ],
    "yards": [["id", "layout"], ["hall", "stub_end"]],
    "tracks": [["id", "yard_id"], ["1", "hall"], ["2", "hall"]],
    "works": [
        ["id", "yard_ids", "short_duration"],
        ["wash", "hall", "30 min"],
        ["exam", "hall", "90 min"],
    ],
    "units": [
        ["id", "size", "arrival", "departure", "work_ids", "weight"],
        ["007", "short", "22:30", "30:12", "wash, exam", "1.5"],
        ["Łódź", "short", "25:10", "31:00", "wash", ""],
    ],
}

JSON = """{
  "options": {"time_zone": "Europe/Warsaw"},
  "depot": {
    "transfer_time": "300s",
    "yards": [{"id": "hall", "layout": "DEPOT_LAYOUT_STUB_END"}],
    "tracks": [{"id": "1", "yard_id": "hall"}, {"id": "2", "yard_id": "hall"}],
    "works": [
      {"id": "wash", "yard_ids": ["hall"], "short_duration": "1800s"},
      {"id": "exam", "yard_ids": ["hall"], "short_duration": "5400s"}
    ],
    "units": [
      {"id": "007", "size": "DEPOT_UNIT_SIZE_SHORT", "work_ids": ["wash", "exam"], "weight": 1.5,
       "arrival": "2026-03-02T21:30:00Z", "departure": "2026-03-03T05:12:00Z"},
      {"id": "Łódź", "size": "DEPOT_UNIT_SIZE_SHORT", "work_ids": ["wash"],
       "arrival": "2026-03-03T00:10:00Z", "departure": "2026-03-03T06:00:00Z"}
    ]
  }
}"""


def request():
    return ParseDict(json.loads(JSON), SolveRequest())


def at(clock):
    """A time of that night, as seconds since the Unix epoch."""
    hours, minutes = map(int, clock.split(":"))
    return 1_772_406_000 + 3600 * hours + 60 * minutes


def result():
    """A hand-made plan with no delay."""
    made = SolveResult()
    for unit, track, section in zip(request().depot.units, "12", ["I", "II"], strict=True):
        made.depot.stays.add(
            unit_id=unit.id,
            track_id=track,
            section=f"DEPOT_SECTION_{section}",
            enter=unit.arrival,
            leave=unit.departure,
            work_ids=unit.work_ids,
        )
    return made


def tables(**settings):
    """A copy of the tables with some settings changed, or with None removed."""
    copy = {name: [list(row) for row in rows] for name, rows in TABLES.items()}
    given = dict(copy["settings"]) | settings
    copy["settings"] = [[name, value] for name, value in given.items() if value is not None]
    return copy


def with_cell(column, value, table="units", **settings):
    """The tables with one cell of a table's first row changed."""
    changed = tables(**settings)
    changed[table][1][changed[table][0].index(column)] = value
    return changed


def csv_folder(folder, content, delimiter=",", encoding="utf-8", ending="\n"):
    def cell(text):
        return f'"{text.replace(chr(34), 2 * chr(34))}"' if {delimiter, '"'} & set(text) else text

    folder.mkdir(exist_ok=True)
    for name, rows in content.items():
        text = "".join(delimiter.join(map(cell, row)) + ending for row in rows)
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return folder


def workbook(path, content, edit=None):
    book = openpyxl.Workbook()
    for name, rows in content.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(path)
    return path


def refusal(path):
    with pytest.raises(InvalidInput) as raised:
        load_request(path)
    return str(raised.value)
