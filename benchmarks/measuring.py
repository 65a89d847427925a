"""Runs one case by one method through the real engine, and sums up several such runs."""

import statistics
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import psutil

import headshunt
from benchmarks.case import Case
from headshunt_client.v1 import outcome_pb2
from headshunt_client.v1.service_pb2 import SolveEvent
from headshunt_client.v1.solve_pb2 import Backend, SolveRequest, SolveResult

COLUMNS = [
    "Case",
    "Method",
    "Target",
    "Met",
    "First plan (s)",
    "At target (s)",
    "Objective",
    "Bound",
    "Peak MiB",
    "Cores",
    "Backend",
]
_SHORTEST_FOR_CORES = 1.0


@dataclass(frozen=True)
class Method:
    name: str
    edit: Callable[[SolveRequest], object]


@dataclass(frozen=True)
class Measurement:
    result: SolveResult
    at_target: float | None
    """When the target was reached, if it was."""
    seconds: float
    busy_seconds: float
    """The processor time of the whole machine meanwhile, so nothing else may run."""


def measure(case: Case, request: SolveRequest) -> Measurement:
    stop, reached = threading.Event(), []

    def see(result: SolveResult) -> None:
        if case.reached(result):
            reached.append(result.statistics.solve_time.ToTimedelta().total_seconds())
            if case.stop_at_target:
                stop.set()

    def listen(event: SolveEvent) -> None:
        if event.HasField("improvement"):
            see(event.improvement)

    began, busy = time.monotonic(), _busy_seconds()
    result = headshunt.solve(request, on_event=listen, stop=stop)
    seconds, busy = time.monotonic() - began, _busy_seconds() - busy
    see(result)
    if result.statistics.rejected_plans or (
        result.stop_reason == outcome_pb2.STOP_REASON_WORKER_FAILED
    ):
        raise RuntimeError(f"{case.name} shows a defect: {result.diagnostics}")
    too_large = case.memory_mib and result.statistics.peak_memory_mib > case.memory_mib
    return Measurement(result, reached[0] if reached and not too_large else None, seconds, busy)


def row(case: Case, method: Method, seconds: float, runs: Sequence[Measurement]) -> list[str]:
    """Times and memory are the worst of the runs; objective and bound are their range.

    The backend is the one that ran a model, if any did.
    """
    results = [run.result for run in runs]
    planned = [result for result in results if result.HasField("objective")]
    met = [run.at_target for run in runs if run.at_target is not None]
    first = [r.statistics.time_to_first_plan.ToTimedelta().total_seconds() for r in planned]
    backends = {Backend.Name(r.statistics.backend) for r in results if r.statistics.backend}
    return [
        case.name + " (synthetic)" * case.synthetic,
        method.name,
        f"{case.target}, {seconds:g} s",
        f"{len(met)}/{len(runs)}",
        f"{max(first):.2f}" if first else "-",
        f"{max(met):.2f}" if met else "-",
        _range(result.objective for result in planned)
        + f" ({len(planned)} of {len(runs)})" * (0 < len(planned) < len(runs)),
        _range(result.bound for result in results if result.HasField("bound")),
        f"{max(result.statistics.peak_memory_mib for result in results):.0f}",
        _cores(runs),
        ", ".join(sorted(name.removeprefix("BACKEND_").lower() for name in backends)) or "-",
    ]


def cost_lines(results: Iterable[SolveResult]) -> dict[str, float]:
    """The mean quantity of each line of the bill, and the mean objective."""
    planned = [result for result in results if result.HasField("objective")]
    lines: dict[str, list[float]] = {"objective": [result.objective for result in planned]}
    for cost in (cost for result in planned for cost in result.costs):
        lines.setdefault(f"{cost.name} ({cost.unit})", []).append(cost.quantity)
    return {name: statistics.fmean(values) for name, values in lines.items() if values}


def _busy_seconds() -> float:
    times = psutil.cpu_times()
    return times.user + times.nice + times.system


def _cores(runs: Sequence[Measurement]) -> str:
    seconds = sum(run.seconds for run in runs)
    if seconds < _SHORTEST_FOR_CORES * len(runs):
        return "-"
    return f"{sum(run.busy_seconds for run in runs) / seconds:.1f}"


def _range(values: Iterable[float]) -> str:
    shown = [f"{value:,.2f}".rstrip("0").rstrip(".") for value in sorted(values)]
    return " to ".join(dict.fromkeys(shown[:1] + shown[-1:])) or "-"
