"""Tables as people save them mean the same as the clean file, or are refused with the place."""

import pytest

from headshunt.engine.requests import read_request
from headshunt.formats.contract_files import load_request, open_request, save
from headshunt_client.errors import InvalidInput
from tests.desk import night
from tests.desk.night import csv_folder, refusal, tables, with_cell, workbook


@pytest.fixture(params=["csv", "xlsx"])
def write(request, tmp_path):
    if request.param == "csv":
        return lambda content: csv_folder(tmp_path / "night", content)
    return lambda content: workbook(tmp_path / "night.xlsx", content)


def each_table(change):
    return {name: change(rows) for name, rows in tables().items()}


SAME_MEANING = {
    "clean": tables(),
    "upper case": {n.upper(): [[c.upper() for c in r[0]], *r[1:]] for n, r in tables().items()},
    "spaced headings": each_table(lambda r: [[c.replace("_", " ").title() for c in r[0]], *r[1:]]),
    "stray spaces": each_table(lambda rows: [[f" {c}\xa0 " for c in row] for row in rows]),
    "title": each_table(lambda rows: [["Night of 2 March"], ["Issued by", "control"], [], *rows]),
    "empty rows": each_table(lambda rows: [r for row in rows for r in (["", " "], row, [])]),
    "empty columns": each_table(lambda rows: [["", *row, "", ""] for row in rows]),
    "columns reversed": each_table(lambda rows: [row[::-1] for row in rows]),
    "header repeated": each_table(lambda rows: [*rows[:2], rows[0], *rows[2:]]),
    "own notes": each_table(
        lambda r: [[*r[0], "Notes", "# who"], *([*x, "a", "b"] for x in r[1:])]
    ),
    "own sheet": tables() | {"# roster": [["anything"], ["at all"]]},
    "own setting": tables(**{"# checked by": "Ann"}),
    "letter case of values": with_cell("size", "SHORT", problem="Depot", time_zone="europe/warsaw"),
    "full enum name": with_cell("size", "DEPOT_UNIT_SIZE_SHORT"),
    "decimal comma": with_cell("weight", "1,5"),
    "list with semicolons": with_cell("work_ids", "wash;exam;"),
    "id in quotes": with_cell("id", '"007"'),
    "unit in heading": tables(transfer_time=None, **{"Transfer time (min)": "5"}),
}


@pytest.mark.parametrize("content", SAME_MEANING.values(), ids=SAME_MEANING)
def test_tables_mean_the_same_however_they_are_kept(write, content):
    assert load_request(write(content)) == night.request()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_csv_dialects(tmp_path, encoding, delimiter, ending):
    folder = csv_folder(tmp_path, with_cell("weight", "1,5"), delimiter, encoding, ending)
    assert load_request(folder) == night.request()


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_code_fence_is_no_row(tmp_path, ending):
    fenced = each_table(lambda rows: [["```csv"], *rows, ["```"]])
    assert load_request(csv_folder(tmp_path, fenced, ending=ending)) == night.request()
    fenced["units"][2][1] = "shrot"
    assert "units.csv, row 3, size" in refusal(csv_folder(tmp_path, fenced, ending=ending))


@pytest.mark.parametrize("form", ["night/", "night.xlsx"])
def test_a_name_that_looks_like_no_row_survives(tmp_path, form):
    request = night.request()
    for name in ("Total", "# 3", "---", "```"):
        request.depot.tracks.add(id=name)
    save(request, f"{tmp_path}/{form}")
    assert load_request(f"{tmp_path}/{form}") == request


def test_an_id_that_was_guarded_from_excel(tmp_path):
    assert load_request(csv_folder(tmp_path, with_cell("id", '="007"'))) == night.request()


def test_a_code_page_is_read_when_it_is_named(tmp_path):
    content = tables(encoding="windows-1250", name="Łódź")
    request = load_request(csv_folder(tmp_path, content, ";", "cp1250"))
    assert (request.name, request.depot) == ("Łódź", night.request().depot)


def test_a_code_page_is_not_guessed(tmp_path):
    message = refusal(csv_folder(tmp_path, tables(), ";", "cp1250"))
    assert "units.csv, line 3" in message
    assert "'Łódź' in windows-1250" in message
    assert "setting 'encoding'" in message


def test_text_that_every_latin_code_page_agrees_on_needs_no_setting(tmp_path):
    content = tables(name="Zürich \N{EN DASH} Orléans")
    content["units"][2][0] = "Köln"
    request = load_request(csv_folder(tmp_path, content, ";", "cp1252"))
    assert (request.name, request.depot.units[1].id) == ("Zürich \N{EN DASH} Orléans", "Köln")


@pytest.mark.parametrize(
    ("text", "encoding"), [("1д", "cp1251"), ("神戸", "cp932"), ("Orléans", "cp850")]
)
def test_other_code_pages_are_not_taken_for_latin(tmp_path, text, encoding):
    content = with_cell("id", text)
    del content["units"][2]
    assert "is not UTF-8" in refusal(csv_folder(tmp_path, content, encoding=encoding))


@pytest.mark.parametrize(
    ("delimiter", "written", "other", "meant"),
    [
        (",", "1.234", "", 1.234),
        (";", "1,234", "2,5", 1.234),
        (";", "1.234,5", "", 1234.5),
        (";", "1\N{NARROW NO-BREAK SPACE}234,5", "", 1234.5),
        (",", "1,234.5", "", 1234.5),
        (";", "0,125", "", 0.125),
        (",", "1,234", "", None),
        (";", "1,234", "", None),
        (";", "1.234", "2,5", None),
    ],
)
def test_thousands_are_never_taken_for_decimals(tmp_path, delimiter, written, other, meant):
    content = with_cell("weight", written)
    content["units"][2][-1] = other
    folder = csv_folder(tmp_path, content, delimiter)
    if meant is None:
        assert f"row 2, weight: '{written}' could have thousands or decimals" in refusal(folder)
    else:
        assert load_request(folder).depot.units[0].weight == meant


def test_every_fault_is_told_at_once_with_its_place(write):
    content = with_cell("size", "shrot", tranfser_time="1 min")
    content["units"][2][2] = "soon"
    content["works"][0][2] = "short_duratoin"
    content["trakcs"] = content.pop("tracks")
    content["yards"][1].append("spare")
    lines = refusal(write(content)).replace(".csv", "").splitlines()
    for expected in [
        "settings, row 7, tranfser_time: unknown setting 'tranfser_time'; did you mean 'transfer_t",
        "trakcs: unknown table 'trakcs'; did you mean 'tracks'?",
        "yards, row 2, column C: has a value but no heading",
        "works, row 1, column C: unknown column 'short_duratoin'; did you mean 'short_duration'?",
        "units, row 2, size: unknown value 'shrot'; did you mean 'short'?",
        "units, row 3, arrival: 'soon' is not a time",
    ]:
        assert sum(expected in line and "night" in line for line in lines) == 1, lines
    assert len(lines) == 6


REFUSED = {
    "row 4: looks like a sum": tables() | {"tracks": [*tables()["tracks"], ["Total", "2"]]},
    "row 3: looks like a sum": tables() | {"tracks": [["id"], ["1"], ["Subtotal:"], ["2"]]},
    "row 3: looks like a comment": tables() | {"tracks": [["id"], ["#1"], ["# 2 is shut"]]},
    "row 2: looks like a dividing line": tables() | {"tracks": [["id"], ["---"], ["1"]]},
    "row 3: looks like a dividing line": tables() | {"tracks": [["id"], ["1"], ["```"]]},
    "must have one table named 'settings'": {"units": tables()["units"]},
    "needs the setting 'problem'": tables(problem=None),
    "unknown problem 'depo'; did you mean 'depot'?": tables(problem="depo"),
    "such as 'Europe/Warsaw'": tables(time_zone="Europe/Warsow"),
    "is not a known encoding": tables(encoding="hex"),
    "row 7, Transfer Time: is given twice": tables(**{"Transfer Time": "1 min"}),
    "the column 'id' is given twice": tables() | {"yards": [["id", "ID"], ["a", "b"]]},
    "unknown column 'hall'": tables() | {"yards": [["hall", "stub_end"]]},
    "row 1: is above the header": tables() | {"units": tables()["units"][1::-1]},
    "must be a whole number, but is 1.5": tables(max_storage_stays="1.5"),
    "is out of range": tables(max_storage_stays="99999999999"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(write, cause):
    assert cause in refusal(write(REFUSED[cause]))


def test_an_unclosed_quote_does_not_swallow_the_rows_below(tmp_path):
    (csv_folder(tmp_path, tables()) / "tracks.csv").write_text('id,yard_id\n"1,hall\n2,hall\n')
    assert "tracks.csv, row 2: has a misplaced or unclosed quote" in refusal(tmp_path)


def test_a_file_left_empty_by_a_failed_export_is_not_taken_for_no_traffic(tmp_path):
    assert "units.csv: is empty" in refusal(csv_folder(tmp_path, tables() | {"units": []}))


def test_a_table_in_another_format_is_not_passed_over(tmp_path):
    (csv_folder(tmp_path, tables()) / "closures.xlsx").write_text("")
    (tmp_path / "readme.txt").write_text("Other files are none of our business.")
    assert refusal(tmp_path).endswith("is named like a table but is not a CSV file; save it as one")


def test_tables_are_not_written_among_stale_ones(tmp_path):
    (tmp_path / "arrivals.csv").write_text("id\n")
    with pytest.raises(InvalidInput, match="use an empty folder"):
        save(night.request(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["arrivals.csv"]


def cars(*destinations):
    rows = [[str(number), place] for number, place in enumerate(destinations)]
    settings = [["setting", "value"], ["problem", "marshalling"]]
    return {"settings": settings, "cars": [["id", "destination"], *rows]}


@pytest.mark.parametrize("again", ["KÖLN WEST", "Köln West.", "Ko\u0308ln West", "Köln\xa0West"])
def test_another_spelling_of_a_destination_is_not_another_place(write, again):
    message = refusal(write(cars("Köln West", "Bonn", again)))
    assert "row 4, destination: " in message
    assert "is another spelling of 'Köln West' in " in message


def test_a_skill_is_spelt_alike_in_every_table(write):
    content = crews() | {
        "crews": [["id", "skills"], ["Ann", "repair, Cleaning"]],
        "tasks": [["id", "kind", "required_skills"], ["1", "CLEANING", "cleaning"]],
    }
    (line,) = refusal(write(content)).splitlines()
    assert "skills: 'Cleaning' is another spelling of 'cleaning'" in line


def test_labels_that_are_meant_to_differ_only_in_case_survive(write):
    path = write(cars("a", '"A"'))
    request = load_request(path)
    assert [car.destination for car in request.marshalling.cars] == ["a", "A"]
    save(request, path)
    assert load_request(path) == request


def crews(*shifts, names=("Ann", "Bo")):
    return {
        "settings": [["setting", "value"], ["problem", "station"]],
        "crews": [["id"], *([name] for name in names)],
        "crews.shifts": [["crew", "start"], *([who, f"1970-01-01 00:0{at}"] for who, at in shifts)],
    }


def test_rows_of_an_inner_list_find_their_parent_in_any_order(write):
    request = load_request(write(crews(("Bo", 1), ("Ann", 2), ("Bo", 3))))
    shifts = {crew.id: [s.start.seconds for s in crew.shifts] for crew in request.station.crews}
    assert shifts == {"Ann": [120], "Bo": [60, 180]}


def test_an_inner_row_needs_exactly_one_parent(write):
    message = refusal(write(crews(("Anne", 1), ("Bo", 2), ("", 3), names=("Ann", "Bo", "Bo"))))
    assert "row 2, crew: crews has no row 'Anne'; did you mean 'Ann'?" in message
    assert "row 3, crew: crews has 2 rows 'Bo'" in message
    assert "row 4, crew: must name a row of crews" in message


def test_the_engines_faults_point_into_the_tables(write):
    content = with_cell("work_ids", "wash, exan", transfer_time="-5 min")
    content["units"].insert(0, ["Tonight's units"])
    with pytest.raises(InvalidInput) as raised, open_request(write(content)) as request:
        read_request(request)
    message = str(raised.value).replace(".csv", "")
    assert "units, row 3, work_ids[1]: there is no work 'exan'" in message
    assert "settings, row 6, transfer_time: must not be negative" in message
