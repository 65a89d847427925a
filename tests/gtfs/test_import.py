"""What the importer makes of a feed, its side tables and its flags."""

import shutil
import zipfile
from datetime import date

import openpyxl
import pytest
from click.testing import CliRunner

from headshunt.cli.main import main
from headshunt.formats.contract_files import load_request
from headshunt.formats.gtfs import Choices, read_gtfs
from headshunt.formats.gtfs import feed as feed_files
from tests.circulation.building import DOWN, UP
from tests.gtfs.feeds import DAY, FILES, feed, imported, refusal, write
from tests.support import solve


def trips(request):
    return {trip.id: trip for trip in request.circulation.trips}


def test_rail_trips_run_between_parent_stations_on_the_feeds_clock(tmp_path):
    request = imported(feed(tmp_path))
    out, _, night = request.circulation.trips
    assert (out.origin_id, out.destination_id, night.destination_id) == ("A", "B", "007")
    assert out.departure.ToJsonString() == "2026-03-02T05:00:00Z"
    assert out.arrival.ToJsonString() == "2026-03-02T05:30:00Z"
    assert night.arrival.ToJsonString() == "2026-03-03T00:10:00Z"
    assert out.distance_kilometres == pytest.approx(11.12, abs=0.01)
    assert request.options.time_zone == "Europe/Warsaw"
    assert solve(request).objective == 1


def test_times_count_from_twelve_hours_before_noon_when_the_clocks_change(tmp_path):
    out = trips(imported(feed(tmp_path), date(2026, 3, 29)))["out"]
    assert out.departure.ToJsonString() == "2026-03-29T04:00:00Z"


@pytest.mark.parametrize(
    ("choices", "expected"),
    [
        ({"route_types": "2"}, {"out", "back"}),
        ({"route_types": "109, Bus"}, {"night", "bus"}),
        ({"routes": ["S1"]}, {"night"}),
        ({"routes": ["r", "b"], "route_types": "all"}, {"out", "back", "bus"}),
    ],
)
def test_routes_are_chosen_by_type_and_name(tmp_path, choices, expected):
    assert trips(imported(feed(tmp_path), **choices)).keys() == expected


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"route_types": "tram"}, "has types 2, 3, 109"),
        ({"route_types": "monorail"}, "neither a number"),
        ({"routes": ["b"]}, "has type 3"),
        ({"day": date(2026, 3, 7)}, "2026-03-06, 2026-03-08"),
        ({"day": date(2031, 1, 1)}, "between 2026-01-01 and 2026-12-31"),
    ],
)
def test_a_choice_that_leaves_nothing_says_what_there_is(tmp_path, choices, words):
    assert words in refusal(feed(tmp_path), **choices)


def test_exceptions_add_and_remove_service(tmp_path):
    dates = "service_id,date,exception_type\ndaily,20260302,2\ndaily,20260307,1\n"
    path = feed(tmp_path, calendar_dates=dates)
    assert "no trip" in refusal(path)
    assert len(trips(imported(path, date(2026, 3, 7)))) == 3


def test_a_trip_with_no_calendar_is_left_out_with_a_note(tmp_path):
    path = feed(tmp_path, trips=FILES["trips"].replace("s,daily", "s,"))
    assert "night on line 4 of trips.txt" in read_gtfs(path, DAY, Choices()).notes[-1]


HEADWAYS = "trip_id,start_time,end_time,headway_secs\n"


def test_frequencies_repeat_a_trip_until_just_before_their_end(tmp_path):
    found = trips(imported(feed(tmp_path, frequencies=HEADWAYS + "out,23:30:00,24:30:00,1800\n")))
    assert found.keys() == {"back", "night", "out@23:30:00", "out@24:00:00"}
    assert found["out@24:00:00"].arrival.ToJsonString() == "2026-03-02T23:30:00Z"


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("agency", "Europe/Warsaw", "CEST+", "agency.txt, line 2: 'CEST+' is not an IANA"),
        ("stops", "Beta 1,B,", "Beta 1,C,", "stops.txt, line 5: parent_station 'C'"),
        ("stops", "Halt", "Halt, the", "stops.txt, line 6: has 7 cells"),
        ("stops", "Beta,", '"Beta,', "stops.txt, line 4: has a misplaced or unclosed quote"),
        ("routes", ",", ";", "routes.txt, line 1: lacks the column route_id"),
        ("trips", "back", "out", "trips.txt, line 3: trip_id 'out' is used twice"),
        ("stop_times", "25:10:00", "01:10:00", "line 8: trip night goes back from 23:50:00"),
        ("stop_times", "6:00:00", "6.00", "line 4: departure_time must be written HH:MM:SS"),
        ("stop_times", "night,25:10:00,25:10:00,007,2\n", "", "night needs two or more calls"),
        ("frequencies", "", "out,0:00:00,900:00:00,1", "over the limit of 50,000"),
        ("frequencies", "", "out,6:00:00,7:00:00,0", "line 2: headway_secs"),
    ],
)
def test_a_fault_is_told_with_its_file_and_line(tmp_path, name, old, new, words):
    text = FILES[name].replace(old, new) if old else HEADWAYS + new
    assert words in refusal(feed(tmp_path, **{name: text}))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(",", " , ") + "\n,,\n",
        lambda text: text.split("\n")[0].upper() + text[text.index("\n") :].rstrip(),
    ],
)
def test_other_spellings_give_the_same_request(tmp_path, save):
    clean = imported(feed(tmp_path))
    assert imported(feed(tmp_path, **{name: save(text) for name, text in FILES.items()})) == clean


@pytest.mark.parametrize("inside", ["feed", "."])
def test_a_zip_is_read_like_its_folder(tmp_path, inside):
    folder = feed(tmp_path)
    root = tmp_path if inside == "feed" else folder
    shutil.make_archive(tmp_path / "packed", "zip", root, inside)
    assert imported(tmp_path / "packed.zip").circulation == imported(folder).circulation


def test_damaged_and_oversized_zips_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "feed.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in FILES.items():
            archive.writestr(f"{name}.txt", text)
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b"Alpha", b"Gamma"))
    assert "stops.txt: cannot be read" in refusal(path)
    path.write_bytes(whole[:100])
    assert "neither a zip file nor a folder" in refusal(path)
    path.write_bytes(whole)
    monkeypatch.setattr(feed_files, "MAX_UNPACKED_BYTES", 100)
    assert "unpacks to more than" in refusal(path)


TABLES = {
    "settings": "Setting;Value\nturn_time;4 min\nmax_units;2\n",
    "unit_types": "Our fleet\n\nID;Seats;Length metres\nemu;100;72,3\n",
    "platforms": "id;length_metres;dead_end\nA/1;150;down\nB1;150;\n",
    "trips": "id;seats\nout;150\nbus;10\n",
    "stations": "id;stabling\nB;none\n",
}


def test_side_tables_give_fleet_demand_and_platforms(tmp_path):
    tables = write(tmp_path / "tables", "csv", TABLES)
    request = imported(feed(tmp_path), tables=tables, up_direction="0")
    out, back, _ = request.circulation.trips
    assert (out.origin_platform_id, out.destination_platform_id) == ("A/1", "B1")
    assert (out.seats, out.enters_by, back.leaves_by) == (150, DOWN, DOWN)
    assert request.circulation.rules.turn_time.seconds == 240
    result = solve(request)
    # B stables nothing, so both units of the full train must come back.
    assert [len(f.origin_unit_ids) for f in result.circulation.formations] == [2, 2, 1]
    assert trips(imported(feed(tmp_path), tables=tables, up_direction="1"))["out"].enters_by == UP


def test_side_tables_may_be_a_workbook_without_settings(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Unit types"
    book.active.append(["id", "seats"])
    book.active.append(["emu", 100])
    book.save(tmp_path / "tables.xlsx")
    (kind,) = imported(feed(tmp_path), tables=tmp_path / "tables.xlsx").circulation.unit_types
    assert (kind.id, kind.seats) == ("emu", 100)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "'B1' is a through platform, so give enters_by in trips, or use --up-direction"),
        ({"trips": "id,seats\nouts,1\n"}, "row 2: the feed has no trip 'outs'; did you mean 'out'"),
        ({"platforms": "id,station_id\nA/2,A\n"}, "no row with the id 'A/1' or 'A1'"),
    ],
)
def test_side_tables_that_do_not_fit_the_feed_are_refused(tmp_path, changes, words):
    tables = write(tmp_path / "tables", "csv", TABLES | changes)
    assert words in refusal(feed(tmp_path), tables=tables)


def run(tmp_path, *flags):
    arguments = ["import", "gtfs", str(feed(tmp_path)), "--date", "2026-03-02", *map(str, flags)]
    return CliRunner().invoke(main, [*arguments, "--output", str(tmp_path / "request.json")])


@pytest.mark.parametrize(("minutes", "fleet"), [(10, 1), (10.5, 2)])
def test_the_command_writes_a_request_and_says_what_it_assumed(tmp_path, minutes, fleet):
    done = run(tmp_path, "--turn-minutes", minutes)
    assert done.exit_code == 0
    assert "platforms go unchecked at 3 of 3 stations" in done.stderr
    assert solve(load_request(tmp_path / "request.json")).objective == fleet


def test_a_note_cannot_move_the_cursor(tmp_path):
    path = feed(tmp_path, trips=FILES["trips"] + "r,never,\x1b[2Jghost,0\n")
    arguments = ["import", "gtfs", str(path), "--date", "2026-03-02"]
    assert r"such as \x1b[2Jghost on line 6" in CliRunner().invoke(main, arguments).stderr


def test_the_command_names_the_row_that_makes_no_sense(tmp_path):
    tables = write(tmp_path / "tables", "csv", {"trips": "id,seats\nback,1\nout,-5\n"})
    done = run(tmp_path, "--tables", tables)
    assert done.exit_code == 2
    assert "trips.csv, row 3, seats" in done.stderr
    assert not (tmp_path / "request.json").exists()
