"""`headshunt solve` and `check` as a user runs them, and the Python API."""

import json
import signal
import subprocess
import sys

import pytest

from benchmarks.cluster import HEADSHUNT, Program, Server, is_gone, wait_for
from headshunt.formats.contract_files import load_result, save
from headshunt_client import BackendUnavailable, Client
from headshunt_client.v1 import outcome_pb2, solve_pb2
from tests.service.support import (
    DEAF,
    MISBEHAVING,
    PATIENT,
    faulty_train,
    headshunt,
    impossible_sorting,
    train,
)


@pytest.fixture
def saved(tmp_path):
    def write(request):
        save(request, tmp_path / "request.json")
        return tmp_path / "request.json"

    return write


def test_without_an_output_file_standard_output_is_the_result_alone(saved):
    ended = headshunt("solve", saved(train()))
    assert ended.returncode == 0
    assert json.loads(ended.stdout)["status"] == "STATUS_OPTIMAL"
    assert "best 2" in ended.stderr


def test_solve_then_check_here_and_on_a_server(saved, tmp_path, server):
    request, result, report = saved(train()), tmp_path / "new/result.json", tmp_path / "plan.html"
    assert headshunt("solve", request, "--output", result, "--report", report).returncode == 0
    assert "<html" in report.read_text()
    assert headshunt("check", request, result).returncode == 0
    broken = load_result(result)
    del broken.marshalling.tracks[0]
    save(broken, result)
    here = headshunt("check", request, result)
    there = headshunt("check", request, result, "--server", server.address)
    assert (here.returncode, there.returncode) == (1, 1) and here.stdout == there.stdout


def test_a_result_takes_the_form_that_its_path_names(saved, tmp_path):
    request, folder = saved(train()), tmp_path / "plan"
    assert headshunt("solve", request, "--output", f"{folder}/").returncode == 0
    assert (folder / "tracks.csv").exists() and load_result(folder).objective == 2

    (folder / "other.csv").touch()
    ended = headshunt("solve", request, "--output", folder)
    assert ended.returncode == 2 and "use an empty folder" in ended.stderr
    assert json.loads(ended.stdout)["objective"] == 2, "a plan that cannot be saved is printed"

    ended = headshunt("solve", saved(impossible_sorting()), "--output", tmp_path / "plan.xlsx")
    assert ended.returncode == 1
    assert load_result(tmp_path / "plan.xlsx").status == outcome_pb2.STATUS_INFEASIBLE


def test_flags_take_the_place_of_the_request_s_options(saved):
    flags = ["--seed", PATIENT, "--time-limit", 2]
    result = json.loads(headshunt("solve", saved(train()), *flags, env=MISBEHAVING).stdout)
    assert (result["objective"], result["stop_reason"]) == (3, "STOP_REASON_TIME_LIMIT")


def test_exit_statuses(saved, tmp_path, nobody):
    assert headshunt("solve", saved(impossible_sorting())).returncode == 1
    assert headshunt("solve", saved(impossible_sorting()), "--validate-only").returncode == 0
    for arguments, status, said in [
        ([tmp_path / "absent.json"], 2, "absent.json"),
        ([saved(faulty_train())], 2, "marshalling.cars[4].destination"),
        ([saved(faulty_train()), "--output", saved(faulty_train())], 2, "would overwrite"),
        ([saved(faulty_train()), "--output", tmp_path / "plan.csv"], 2, "holds one table"),
        ([saved(faulty_train()), "--server", nobody], 3, nobody),
    ]:
        ended = headshunt("solve", *arguments)
        assert (ended.returncode, ended.stdout) == (status, "")
        assert said in ended.stderr and "Traceback" not in ended.stderr


def test_a_missing_backend_is_never_replaced(saved, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['gurobipy'] = None")
    without = {"PYTHONPATH": str(tmp_path)}
    ended = headshunt("solve", saved(train()), "--backend", "gurobi", env=without)
    assert ended.returncode == 2 and "gurobi" in ended.stderr.lower()
    request = train()
    request.options.backend = solve_pb2.BACKEND_GUROBI
    with Server(env=without) as server, Client(server.address) as client:
        with pytest.raises(BackendUnavailable):
            client.solve(request)
        (absent,) = (b for b in client.capabilities().backends if not b.available)
        assert absent.backend == solve_pb2.BACKEND_GUROBI and absent.reason


@pytest.mark.parametrize("remote", [False, True])
def test_ctrl_c_keeps_the_best_plan(saved, tmp_path, server, remote):
    command = [*HEADSHUNT, "solve", saved(train(DEAF)), "--output", tmp_path / "result.json"]
    with Program(command + ["--server", server.address] * remote, MISBEHAVING) as solving:
        solving.await_ready(lambda: "bound 2" in solving.output())
        family = solving.descendants()
        solving.process.send_signal(signal.SIGINT)
        assert solving.process.wait(60) == 0
    result = load_result(tmp_path / "result.json")
    assert (result.objective, result.stop_reason) == (3, outcome_pb2.STOP_REASON_CANCELLED)
    wait_for(lambda: all(map(is_gone, family)) and not server.solvers())


def test_a_server_that_dies_leaves_the_last_plan_that_it_sent(saved, tmp_path):
    command = [*HEADSHUNT, "solve", saved(train(PATIENT)), "--output", tmp_path / "result.json"]
    with (
        Server(env=MISBEHAVING) as server,
        Program([*command, "--server", server.address]) as solving,
    ):
        solving.await_ready(lambda: "best 3" in solving.output())
        server.process.kill()
        assert solving.process.wait(60) == 3
    assert load_result(tmp_path / "result.json").objective == 3


@pytest.mark.parametrize("source", ["file", "standard input"])
def test_the_api_needs_no_main_guard(saved, tmp_path, source):
    script = f"""
import sys, headshunt
print("began")
request = headshunt.load_request({str(saved(train()))!r})
result = headshunt.solve(request)
print(result.objective, headshunt.check(request, result).valid, "grpc" in sys.modules)
"""
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, tmp_path / "script.py" if source == "file" else "-"]
    ended = subprocess.run(command, input=script, capture_output=True, text=True, timeout=120)
    assert (ended.stdout, ended.stderr) == ("began\n2.0 True False\n", "")


def test_help_lists_every_command():
    listed = headshunt("--help").stdout + headshunt("import", "--help").stdout
    for name in ("serve", "solve", "check", "report", "batch", "robust-rail", "gtfs", "railjson"):
        assert f"\n  {name} " in listed
