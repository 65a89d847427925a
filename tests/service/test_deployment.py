"""What deploy/ ships: real Envoy on its configuration, and the rest as far as no engine allows."""

import json
import subprocess
import urllib.error
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from benchmarks.cluster import HTTP, TOOLS, Server, envoy, wait_for
from headshunt.cli import serve
from headshunt.formats.proto_json import to_json
from headshunt_client import Client, InvalidInput, ServerUnavailable
from headshunt_client.v1 import outcome_pb2
from tests.service.support import MISBEHAVING, PATIENT, after_first_plan, faulty_train, train
from tests.support import ROOT, require

TOKEN = "through-envoy"


def tool(name, *arguments):
    require((TOOLS / name).exists(), f"{name} is missing")
    ended = subprocess.run([TOOLS / name, *arguments], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout + ended.stderr


@pytest.fixture(scope="module")
def proxied():
    require((TOOLS / "envoy").exists(), "envoy is missing")
    flags = ["--workers", 2, "--token", TOKEN]
    with (
        Server(*flags, env=MISBEHAVING) as one,
        Server(*flags, env=MISBEHAVING) as other,
        envoy([one, other]) as address,
        Client(address, token=TOKEN) as client,
    ):
        yield client, [one, other]


def post(client, method, body, token=TOKEN):
    url = f"http://{client.address}/headshunt.v1.PlanningService/{method}"
    headers = {"content-type": "application/json", "authorization": f"Bearer {token}"}
    try:
        answer = HTTP.open(urllib.request.Request(url, body.encode(), headers), timeout=60)
    except urllib.error.HTTPError as error:
        answer = error
    with answer:
        return answer.status, answer.read().decode()


def test_envoy_serves_json(proxied):
    client, _ = proxied
    status, text = post(client, "Solve", to_json(train()))
    assert (status, json.loads(text)["status"]) == (200, "STATUS_OPTIMAL")
    lines = post(client, "SolveStream", to_json(train()))[1].splitlines()
    assert len(lines) > 1 and json.loads(lines[-1])["result"]["objective"] == 2
    status, text = post(client, "Solve", to_json(faulty_train()))
    assert status == 400 and "marshalling.cars[1].id" in json.dumps(json.loads(text)["details"])
    both = {"request": json.loads(to_json(train())), "result": json.loads(lines[-1])["result"]}
    assert json.loads(post(client, "Check", json.dumps(both))[1])["valid"]
    assert "station" in json.loads(post(client, "GetCapabilities", "")[1])["problems"]
    assert post(client, "GetCapabilities", "{}", token="another")[0] == 401


def test_envoy_refuses_a_misspelt_json_field(proxied):
    status, text = post(proxied[0], "Solve", to_json(train()).replace("time_limit", "time_limt"))
    assert status == 400 and "time_limt" in text
    assert {post(proxied[0], "Solve", body)[0] for body in ("", "{", "[1]", "null")} == {400}


def test_envoy_passes_large_messages_and_long_refusals(proxied):
    client, _ = proxied
    assert len(client.solve(train(name="x" * 6 * 2**20)).name) == 6 * 2**20
    assert len(post(client, "Solve", to_json(train(name="x" * 6 * 2**20)))[1]) > 6 * 2**20
    request = train()
    request.marshalling.cars.extend([request.marshalling.cars[0]] * 190)
    with pytest.raises(InvalidInput) as raised:
        client.solve(request)
    assert len(raised.value.faults) == 190


def test_envoy_balances_calls_and_outlasts_its_default_timeout(proxied):
    client, replicas = proxied
    with ThreadPoolExecutor() as pool:
        unary = pool.submit(client.solve, train(PATIENT, 16))
        wait_for(lambda: sum(replica.metric("busy_workers") for replica in replicas))
        stream = after_first_plan(client.stream(train(PATIENT, 16)))
        assert [replica.metric("busy_workers") for replica in replicas] == [1, 1]
        results = [list(stream)[-1].result, unary.result()]
    assert {result.stop_reason for result in results} == {outcome_pb2.STOP_REASON_TIME_LIMIT}


def test_envoy_steers_round_a_replica_that_has_gone(proxied):
    client, replicas = proxied
    stream = after_first_plan(client.stream(train(PATIENT)))
    (busy,) = (replica for replica in replicas if replica.metric("busy_workers"))
    busy.process.kill()
    with pytest.raises(ServerUnavailable):
        list(stream)
    assert [client.solve(train()).objective for _ in range(6)] == [2] * 6


def test_the_dockerfile_passes_its_linter():
    assert tool("hadolint", ROOT / "Dockerfile") == ""


def test_the_manifests_are_strictly_valid(tmp_path):
    built = tmp_path / "all.yaml"
    tool("kubectl", "kustomize", ROOT / "deploy", "--output", built)
    report = tool("kubernetes-validate", "--strict", built)
    assert report.count(" passed ") == len(list(yaml.safe_load_all(built.read_text())))


def test_shipped_settings_are_ones_that_the_server_has():
    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
    deployment = next(yaml.safe_load_all((ROOT / "deploy/kubernetes/headshunt.yaml").read_text()))
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    used = {
        *compose["services"]["headshunt"]["environment"],
        *(e["name"] for e in container["env"]),
    }
    assert used <= {parameter.envvar for parameter in serve.command.params}
