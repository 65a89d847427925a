"""Real timetables with known fleets, and transitfeed's malformed feeds."""

import csv
from datetime import date

import pytest

from headshunt_client.v1.outcome_pb2 import STATUS_OPTIMAL
from tests.gtfs.feeds import imported, refusal
from tests.support import data, solve

TUESDAY = date(2007, 6, 5)


@pytest.mark.parametrize(
    "name", ["wkd-2023-12", "caltrain-2016-04", "bart-2018-05", "kobe-2017-08"]
)
def test_the_known_fleets_are_matched_and_proved(name):
    with data("gtfs-rail/expected.csv").open(encoding="utf-8") as file:
        (expected,) = [row for row in csv.DictReader(file) if row["feed"] == name]
    request = imported(data(f"gtfs-rail/{name}"), date.fromisoformat(expected["date"]))
    assert len(request.circulation.trips) == int(expected["rail_trips"])
    for minutes in (0, 5, 10):
        request.circulation.rules.turn_time.seconds = 60 * minutes
        result = solve(request)
        assert result.status == STATUS_OPTIMAL
        assert result.objective == int(expected[f"fleet_{minutes}min"])
        assert "platforms_unchecked" in {d.code for d in result.diagnostics}


@pytest.mark.parametrize(
    ("name", "day", "runs"),
    [
        ("good_feed", TUESDAY, 140),
        ("good_feed", date(2007, 6, 9), 144),
        ("utf8bom", TUESDAY, 140),
        ("bad_eol", TUESDAY, 140),
        ("extra_row_cells", TUESDAY, 140),
        ("only_calendar_dates", date(2007, 6, 4), 140),
        ("only_calendar_dates", TUESDAY, 4),
    ],
)
def test_sound_feeds_are_accepted(name, day, runs):
    request = imported(data(f"gtfs-edge-cases/{name}"), day, route_types="3")
    assert len(request.circulation.trips) == runs


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("contains_null", ["stops.txt, line 9: has a NUL byte"]),
        ("bad_utf8", ["agency.txt, line 2", "routes.txt, line 5", "not UTF-8"]),
        ("bad_date_format", ["calendar.txt, line 2", "2007.01.01", "calendar_dates.txt, line 2"]),
        ("duplicate_stop_sequence", ["stop_times.txt, line 4", "CITY1", "10 twice"]),
        ("missing_endpoint_times", ["line 16: trip AB2", "line 21: trip BFC2"]),
        ("missing_stop_times", ["stop_times.txt: is missing"]),
        ("undefined_stop", ["stop_times.txt, line 11", "NADAR"]),
    ],
)
def test_malformed_feeds_are_refused_with_file_and_line(name, words):
    message = refusal(data(f"gtfs-edge-cases/{name}"), TUESDAY, route_types="3")
    assert [word for word in words if word not in message] == []


def test_a_date_without_service_names_those_with_some():
    message = refusal(data("gtfs-edge-cases/good_feed"), date(2007, 6, 4), route_types="bus")
    assert "2007-06-03, 2007-06-05" in message
