"""Clock times, nights, clock changes and durations."""

import pytest

from headshunt.formats.clock import parse_duration
from headshunt.formats.contract_files import load_request
from tests.desk import night
from tests.desk.night import csv_folder, refusal, tables, with_cell


def departure(tmp_path, written, **settings):
    folder = csv_folder(tmp_path, with_cell("departure", written, **settings))
    return load_request(folder).depot.units[0].departure.ToJsonString()


@pytest.mark.parametrize(
    "written",
    [
        *["6:12", "06:12", "06:12:00", "30:12", "6h12", "6:12 AM", "6:12 a.m."],
        *["2026-03-03 06:12", "2026-03-03T06:12:00", "2026-03-02 30:12", "2026/3/3 6:12"],
        *["03.03.2026 06:12", "3/3/2026 6:12", "3 Mar 2026 06:12", "March 3, 2026, 6:12 am"],
        *["2026-03-03T05:12:00Z", "2026-03-03T05:12:00.000Z", "2026-03-03 00:12 -0500"],
    ],
)
def test_spellings_of_one_instant(tmp_path, written):
    assert departure(tmp_path, written) == "2026-03-03T05:12:00Z"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("12:05 am", "2026-03-02T23:05:00Z"),
        ("12:05 pm", "2026-03-02T11:05:00Z"),
        ("24:00", "2026-03-02T23:00:00Z"),
        ("13/03/2026 1:00", "2026-03-13T00:00:00Z"),
        ("03/13/2026 1:00", "2026-03-13T00:00:00Z"),
    ],
)
def test_noon_midnight_and_dates_that_read_one_way(tmp_path, written, meant):
    assert departure(tmp_path, written) == meant


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("03/04/2026 06:12", "could have the day or the month first"),
        ("03/04/26 06:12", "is not a date"),
        ("2026-02-30 06:12", "is not a day of the calendar"),
        *((written, "is not a time") for written in ["6.12", "612", "6:75", "1:10+1", "13:00 pm"]),
        ("06:12-06:30", "give one time in each cell"),
        ("9999-12-31 48:00", "is out of range"),
    ],
)
def test_doubtful_times_are_refused(tmp_path, written, cause):
    message = refusal(csv_folder(tmp_path, with_cell("departure", written)))
    assert "units.csv, row 2, departure: " in message
    assert cause in message


def test_a_clock_time_needs_a_date(tmp_path):
    assert "add the setting 'date'" in refusal(csv_folder(tmp_path, tables(date=None)))


def test_hours_past_24_need_no_start_of_day(tmp_path):
    assert load_request(csv_folder(tmp_path, tables(day_starts_at=None))) == night.request()


def test_a_night_is_not_silently_folded_into_one_day(tmp_path):
    content = tables(day_starts_at=None)
    content["units"][2][2:4] = ["1:10", "7:00"]
    message = refusal(csv_folder(tmp_path, content))
    assert "row 3, arrival: 01:10 could be on 2026-03-02 or on the morning after" in message
    assert "day_starts_at: 14:45" in message
    content["settings"].append(["day_starts_at", "14:45"])
    assert load_request(csv_folder(tmp_path, content)) == night.request()


def test_a_days_work_needs_no_start_of_day(tmp_path):
    content = tables(day_starts_at=None)
    content["units"][1][2:4], content["units"][2][2:4] = ["6:00", "12:00"], ["9:00", "18:00"]
    unit = load_request(csv_folder(tmp_path, content)).depot.units[0]
    assert unit.arrival.ToJsonString() == "2026-03-02T05:00:00Z"


def test_the_night_when_the_clocks_go_forward(tmp_path):
    assert departure(tmp_path, "30:12", date="2026-03-28") == "2026-03-29T04:12:00Z"
    message = refusal(csv_folder(tmp_path, with_cell("departure", "2:30", date="2026-03-28")))
    assert "2026-03-29 02:30 does not exist" in message


def test_the_night_when_the_clocks_go_back(tmp_path):
    assert departure(tmp_path, "26:30+02:00", date="2026-10-24") == "2026-10-25T00:30:00Z"
    assert departure(tmp_path, "2:30+01:00", date="2026-10-24") == "2026-10-25T01:30:00Z"
    message = refusal(csv_folder(tmp_path, with_cell("departure", "2:30", date="2026-10-24")))
    assert "comes twice" in message
    assert "2026-10-25 02:30+02:00 for the first" in message


@pytest.mark.parametrize(
    "written",
    ["5400s", "90 min", "90 Minutes", "1 h 30 min", "1h30", "1,5 h", "1:30", "01:30:00", "PT1H30M"],
)
def test_spellings_of_one_duration(written):
    assert parse_duration(written) == 5400 * 10**9


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("90", "has no unit"),
        ("1.30", "has no unit"),
        ("1,800 s", "thousands"),
        ("1.800 s", "thousands"),
        ("2 moons", "is not a duration"),
    ],
)
def test_doubtful_durations_are_refused(written, cause):
    with pytest.raises(ValueError, match=cause):
        parse_duration(written)
