"""The commands of the planner's desk, and the work orders that they write."""

import csv
import json
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from headshunt.cli.main import main
from headshunt.formats import examples
from headshunt.formats.contract_files import load_request, save
from headshunt.formats.schedules.saturation import variants
from headshunt_client.v1.saturation_pb2 import SaturationStudyProblem
from tests.desk import night
from tests.desk.messages import PROBLEMS, renamed


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    outcome = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.output


def files(request, result):
    save(request, "request.json")
    save(result, "result.json")
    return "request.json result.json"


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def records(path):
    header, *rows = table(path)
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_examples_are_listed_printed_and_written():
    assert [line.split()[0] for line in run("example").splitlines()][:12] == PROBLEMS
    assert "freight_yard" in json.loads(run("example freight-yard"))
    run("example depot -o night/")
    assert load_request("night") == examples.load("depot")
    assert "did you mean 'station'?" in run("example staton", 2)


def test_an_example_does_not_replace_a_planners_edits():
    Path("night.xlsx").write_text("edits")
    assert "--force" in run("example depot -o night.xlsx", 2)
    assert Path("night.xlsx").read_text() == "edits"
    run("example depot -o night.xlsx --force")
    assert load_request("night.xlsx") == examples.load("depot")


@pytest.mark.parametrize(
    "line", ["report {} -o result.json", "convert request.json -o ./request.json"]
)
def test_no_command_writes_over_its_input(line):
    assert "would overwrite" in run(line.format(files(night.request(), night.result())), 2)


def test_a_plan_is_edited_as_a_workbook_and_its_violation_reported():
    files(night.request(), night.result())
    run("convert result.json --result-of request.json -o plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert str(book["stays"]["D2"].value) == "22:30:00"
    book["stays"]["D2"] = "22:00"
    book.save("plan.xlsx")
    assert "at 2026-03-02 22:00" in run("report request.json plan.xlsx -o plan.html")
    assert "Invalid: the plan has" in Path("plan.html").read_text(encoding="utf-8")
    assert "No work orders" in run("export request.json plan.xlsx -o orders.xlsx", 1)
    assert not Path("orders.xlsx").exists()


def test_work_orders_are_on_the_local_clock():
    run(f"export {files(night.request(), night.result())} -o orders/")
    assert table("orders/tasks.csv") == [
        ["start", "end", "minutes", "what", "train", "track", "facility"],
        ["2026-03-02 22:30", "2026-03-02 23:00", "30", "wash", "007", "1", "hall"],
        ["2026-03-02 23:00", "2026-03-03 00:30", "90", "exam", "007", "1", "hall"],
        ["2026-03-03 01:10", "2026-03-03 01:40", "30", "wash", "Łódź", "2", "hall"],
    ]
    assert table("orders/occupation.csv")[1:] == [
        ["1", "section I", "2026-03-02 22:30", "2026-03-03 06:12", "007", "short unit"],
        ["2", "section II", "2026-03-03 01:10", "2026-03-03 07:00", "Łódź", "short unit"],
    ]
    assert [(r["start"][11:], r["what"], r["train"]) for r in records("orders/moves.csv")] == [
        ("22:30", "arrival", "007"),
        ("01:10", "arrival", "Łódź"),
        ("06:12", "departure", "007"),
        ("07:00", "departure", "Łódź"),
    ]


def test_an_hour_that_comes_twice_is_told_apart():
    request, result = night.request(), night.result()
    for holder, names in [
        (request.depot.units, ("arrival", "departure")),
        (result.depot.stays, ("enter", "leave")),
    ]:
        for row in holder:
            for name in names:
                getattr(row, name).seconds += 236 * 86_400
    run(f"export {files(request, result)} -o orders/")
    assert table("orders/tasks.csv")[3][:2] == ["2026-10-25 02:10+02:00", "2026-10-25 02:40+02:00"]


def test_names_stay_text_in_work_orders():
    names = {"007": "=1+1", "Łódź": "Łódź 神戸\x07", "wash": "@wash"}
    inputs = files(renamed(night.request(), names), renamed(night.result(), names))
    run(f"export {inputs} -o orders/")
    run(f"export {inputs} -o orders.xlsx")
    assert table("orders/tasks.csv")[1][3:5] == ["'@wash", "'=1+1"]
    sheet = openpyxl.load_workbook("orders.xlsx")["tasks"]
    assert [(c.value, c.data_type) for c in sheet["E"][2:]] == [
        ("=1+1", "s"),
        (r"Łódź 神戸\x07", "s"),
    ]
    assert sheet["A2"].value == datetime(2026, 3, 2, 22, 30)


def test_a_file_name_stays_text_in_a_batchs_summary():
    run("batch =1+1.json --output-dir out", 2)
    (row,) = records("out/summary.csv")
    assert row["request"] == "'=1+1.json" and row["error"].startswith("'=1+1.json")


def test_a_service_that_a_variant_removes_and_adds_again_is_listed():
    study = SaturationStudyProblem(
        base={"services": [{"id": "early"}, {"id": "late"}]},
        variants=[{"id": "v", "removed_service_ids": ["early", "late"]}],
    )
    study.variants[0].services.add(id="late")
    assert [service.id for service in variants(study)["v"].services] == ["late"]


def test_a_stations_orders_hold_every_move_and_every_crews_tasks(solved):
    request, result = solved("station")
    run(f"export {files(request, result)} -o orders/")
    plan = result.station
    shunts = [r for r in records("orders/moves.csv") if r["what"] == "shunt"]
    assert sorted((r["train"], r["from"], r["to"], r["via"]) for r in shunts) == sorted(
        (" + ".join(m.unit_ids), m.from_track_id, m.to_track_id, ", ".join(m.via_ids))
        for m in plan.moves
    )
    duties = [(r["crew"], r["task"]) for r in records("orders/tasks.csv") if r["crew"]]
    assert sorted(duties) == sorted((crew, t.task_id) for t in plan.tasks for crew in t.crew_ids)
    assert [crew for crew, _ in duties] == sorted(crew for crew, _ in duties)


LISTS = {
    "station": {"moves", "tasks", "occupation", "departures"},
    "matching": {"departures", "units"},
    "maintenance": {"tasks", "occupation"},
    "parking": {"occupation"},
    "routing": {"moves", "occupation"},
    "depot": {"moves", "tasks", "occupation", "units"},
    "saturation": {"tasks", "occupation", "services", "utilisation"},
    "saturation_study": {"comparison", "services"},
    "circulation": {"diagrams", "occupation"},
    "freight_yard": {"moves", "occupation", "cut_list", "departures"},
    "marshalling": {"cut_list", "joining_order"},
    "sorting": {"cut_list", "trains"},
}


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_problem_has_its_lists(solved, problem):
    run(f"export {files(*solved(problem))} -o orders.xlsx")
    book = openpyxl.load_workbook("orders.xlsx")
    assert LISTS[problem] <= {sheet.title for sheet in book if sheet.max_row > 1}
