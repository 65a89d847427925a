"""What only a workbook can hold: typed cells, formulas, merged cells and a zip around them."""

import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from headshunt.formats.contract_files import load_request, save
from headshunt.formats.tables.workbook_reading import MAX_UNPACKED_BYTES
from tests.desk import night
from tests.desk.night import refusal, tables, with_cell, workbook


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.xlsx"


def styled(address, value, style, sheet="units"):
    def edit(book):
        book[sheet][address] = value
        book[sheet][address].number_format = style

    return edit


def rewrite(path, old, new):
    """Changes the XML, for what spreadsheet programs write and the library does not."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


SAME_MEANING = {
    "time": styled("D2", time(6, 12), "h:mm"),
    "time past 24:00": styled("D2", timedelta(hours=30, minutes=12), "[h]:mm"),
    "time past 24:00, shown as 6:12": styled("D2", 1 + 372 / 1440, "h:mm"),
    "time with a rounding error": styled("D2", 0.2583333, "hh:mm:ss"),
    "date and time": styled("D2", datetime(2026, 3, 3, 6, 12), "dd/mm/yyyy hh:mm"),
    "date": styled("B4", date(2026, 3, 2), "mm-dd-yy", "settings"),
    "duration": styled("C3", time(1, 30), "h:mm", "works"),
    "number": styled("F2", 1.5, "0.00"),
    "number for an id": styled("A2", 1, "General", "tracks"),
    "padded number for an id": styled("A2", 7, "000"),
    "merged cells": lambda book: book["tracks"].merge_cells("B2:B3"),
    "hidden row": lambda book: setattr(book["units"].row_dimensions[2], "hidden", True),
    "formatting far away": styled("XFD1048576", None, "0.00"),
}


@pytest.mark.parametrize("edit", SAME_MEANING.values(), ids=SAME_MEANING)
def test_typed_cells(path, edit):
    assert load_request(workbook(path, tables(), edit)) == night.request()


def test_dates_counted_from_1904(path):
    content = with_cell("departure", datetime(2026, 3, 3, 6, 12))
    workbook(path, content, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    assert load_request(path) == night.request()


REFUSED = {
    "id: must be text, but the spreadsheet made the date 2026-02-01": ("id", date(2026, 2, 1)),
    "id: must be text, but the spreadsheet made the number 1.2345": ("id", 12345678901234567890),
    "departure: must be a time such as 6:12, but the cell holds the number": ("departure", 6.12),
    "weight: must be a number, but the cell holds the date": ("weight", date(2026, 5, 1)),
    "weight: holds the spreadsheet error #REF!": ("weight", "#REF!"),
    "weight: holds a formula that was never calculated": ("weight", "=1+1"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_cells_that_a_spreadsheet_has_mangled(path, cause):
    message = refusal(workbook(path, with_cell(*REFUSED[cause])))
    assert f"night.xlsx, sheet units, row 2, {cause}" in message


def test_a_formula_gives_its_saved_value(path):
    workbook(path, with_cell("weight", "=3/2"))
    assert load_request(rewrite(path, b"</f><v />", b"</f><v>1.5</v>")) == night.request()


def test_a_vast_merged_area_costs_nothing(path):
    workbook(path, tables(), lambda book: book["tracks"].merge_cells("B2:B3"))
    assert load_request(rewrite(path, b'"B2:B3"', b'"B2:XFD1048576"')) == night.request()


def test_a_workbook_that_unpacks_hugely_is_refused(path):
    with zipfile.ZipFile(workbook(path, tables()), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/image1.bmp", bytes(MAX_UNPACKED_BYTES), compresslevel=1)
    assert path.stat().st_size < 2**20
    assert "over the limit of 100 MiB" in refusal(path)


def test_xml_entities_are_not_expanded(path):
    entity = b'<!DOCTYPE worksheet [<!ENTITY a "aaaaaaaa">]><worksheet '
    rewrite(workbook(path, tables()), b"<worksheet ", entity)
    assert "is not a readable xlsx workbook" in refusal(path)


@pytest.mark.parametrize("keep", [0, 100, -30])
def test_a_damaged_workbook_is_refused(path, keep):
    path.write_bytes(workbook(path, tables()).read_bytes()[:keep])
    assert "xlsx workbook" in refusal(path)


def test_a_written_workbook_is_ready_for_editing(path):
    request = night.request()
    request.depot.units[1].id = "=1+1"
    save(request, path)
    book = openpyxl.load_workbook(path)
    units = book["units"]
    assert [(c.value, c.data_type) for c in units["A"][1:]] == [("007", "s"), ("=1+1", "s")]
    assert units["C3"].value == timedelta(hours=25, minutes=10)
    assert units.column_dimensions["A"].number_format == "@"
    assert "Required" in units["C1"].comment.text
    assert '"short,long"' in [menu.formula1 for menu in units.data_validations.dataValidation]
    assert [cell.value for cell in book["closures"][1]] == [
        "track_id",
        "window.start",
        "window.end",
    ]


def test_a_time_typed_into_a_written_night_falls_on_the_morning_after(path):
    save(night.request(), path)
    book = openpyxl.load_workbook(path)
    book["units"]["D2"] = time(9, 0)
    book.save(path)
    assert load_request(path).depot.units[0].departure.ToJsonString() == "2026-03-03T08:00:00Z"
