"""Logs, metrics and traces, and the alerts and dashboard that read them."""

import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
import yaml
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc

from benchmarks.cluster import Server, wait_for
from headshunt_client import InvalidInput
from headshunt_client.v1.service_pb2_grpc import PlanningServiceStub
from tests.service.support import RAISING, faulty_train, train
from tests.support import ROOT, require

DEPLOY = ROOT / "deploy"


def promtool(*arguments, given=None):
    require(shutil.which("promtool"), "promtool is missing")
    ended = subprocess.run(["promtool", *arguments], input=given, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr


def dashboard_queries():
    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]


def test_each_call_is_logged_under_an_id_that_the_caller_sees(server):
    with grpc.insecure_channel(server.address) as channel:
        solve = PlanningServiceStub(channel).Solve.with_call
        _, call = solve(train(), metadata=[("x-request-id", "night-42")])
        assert dict(call.trailing_metadata())["x-request-id"] == "night-42"
        _, call = solve(train(), metadata=[("x-request-id", "not an id")])
    (line,) = wait_for(lambda: server.logged("call", request_id="night-42"))
    assert line.items() >= {"problem": "marshalling", "code": "OK", "status": "optimal"}.items()
    made = dict(call.trailing_metadata())["x-request-id"]
    assert made != "not an id" and wait_for(lambda: server.logged("call", request_id=made))


def test_contents_reach_neither_logs_nor_metrics(server, client):
    request = train(name="confidential")
    for car in request.marshalling.cars:
        car.id = "confidential"
    with pytest.raises(InvalidInput, match="confidential"):
        client.solve(request)
    client.solve(train(RAISING, name="confidential"))
    assert server.logged("exception", cause="KeyError")[0]["trace"]
    assert "confidential" not in server.output() + server.metrics()
    assert all(json.loads(line) for line in server.output().splitlines())


def test_metrics_count_by_problem_and_backend(server, client):
    labels = {"problem": "marshalling", "backend": "auto"}
    rises = {
        ("requests_total", "code", "OK"): 1,
        ("requests_total", "code", "INVALID_ARGUMENT"): 1,
        ("request_duration_seconds_count", "method", "Solve"): 2,
        ("solves_total", "status", "optimal"): 1,
        ("queue_wait_seconds_bucket", "le", "+Inf"): 1,
        ("time_to_first_plan_seconds_bucket", "le", "+Inf"): 1,
        ("relative_gap_bucket", "le", "0.0"): 1,
    }
    before = {key: server.metric(key[0], **labels, **{key[1]: key[2]}) for key in rises}
    client.solve(train())
    with pytest.raises(InvalidInput):
        client.solve(faulty_train())
    for key, rise in rises.items():
        now = lambda key=key: server.metric(key[0], **labels, **{key[1]: key[2]})  # noqa: E731
        wait_for(lambda now=now, wanted=before[key] + rise: now() == wanted, 10)
    promtool("check", "metrics", given=server.metrics())


def test_alerts_and_dashboard_use_metrics_that_exist(server, client):
    client.solve(train())
    rules = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]
    queries = " ".join([*dashboard_queries(), *(rule["expr"] for rule in rules)])
    exposed = set(re.findall(r"^headshunt_\w+", server.metrics(), re.MULTILINE))
    used = set(re.findall(r"headshunt_\w+", queries))
    assert len(used) > 10 and used <= exposed


def test_alerts_fire_and_dashboard_queries_parse(tmp_path):
    promtool("test", "rules", DEPLOY / "prometheus/alerts_test.yml")
    promtool("check", "config", DEPLOY / "prometheus/prometheus.yml")
    rules = [
        {"record": f"panel_{index}", "expr": query.replace("$__rate_interval", "5m")}
        for index, query in enumerate(dashboard_queries())
    ]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "all", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


def test_spans_reach_a_collector_under_the_caller_s_trace():
    spans, trace, parent = [], "ab" * 16, "cd" * 8

    class Collector(trace_service_pb2_grpc.TraceServiceServicer):
        def Export(self, request, context):
            spans.extend(request.resource_spans[0].scope_spans[0].spans)
            return trace_service_pb2.ExportTraceServiceResponse()

    collector = grpc.server(ThreadPoolExecutor(1))
    trace_service_pb2_grpc.add_TraceServiceServicer_to_server(Collector(), collector)
    endpoint = f"http://127.0.0.1:{collector.add_insecure_port('127.0.0.1:0')}"
    collector.start()
    with (
        Server("--otlp-endpoint", endpoint, env={"OTEL_BSP_SCHEDULE_DELAY": "50"}) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        stub = PlanningServiceStub(channel)
        stub.Solve(train(), metadata=[("traceparent", f"00-{trace}-{parent}-01")])
        with pytest.raises(grpc.RpcError):
            stub.Solve(faulty_train())
        wait_for(lambda: len(spans) == 2)
        assert wait_for(lambda: server.logged("call", trace_id=trace))
    collector.stop(0)
    assert (spans[0].trace_id.hex(), spans[0].parent_span_id.hex()) == (trace, parent)
    assert "optimal" in str(spans[0]) and "INVALID_ARGUMENT" in str(spans[1])
    assert "cars" not in str(spans[1])
