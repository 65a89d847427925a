"""Yard saturation: the Marzaglia scenarios, blocking job shops and large synthetic yards."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.case import DATA, Case
from benchmarks.converters.transshipment import convert
from benchmarks.generators.saturation import study, yard
from headshunt.formats.contract_files import load_request
from headshunt_client.v1 import outcome_pb2, saturation_pb2, solve_pb2
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

PROVED = {
    "scenario-0-48h": 18,
    "scenario-1-48h": 22,
    "scenario-1-24h": 12,
    "scenario-2-24h": 16,
    "scenario-3-24h": 16,
    "scenario-1-24h-uncapped": 14,
}
JOB_SHOPS = {"la01": 793, "la03": 715, "la05": 664}
"""The least makespans when jobs may swap machines."""

_STUDY = Path(__file__).resolve().parents[2] / "examples" / "saturation_study.json"


def cases() -> list[Case]:
    return [*_scenarios(), *_studies(), *_job_shops(), *_large_yards()]


def _scenarios() -> list[Case]:
    found = [
        Case(
            name,
            partial(_scenario, name),
            3,
            f"{served}, proved",
            _proves(served),
            quick=True,
            rivals=_RIVALS,
            rival_seconds=20,
            compare=name == "scenario-1-24h",
        )
        for name, served in PROVED.items()
    ]
    return [
        *found,
        Case(
            "congested-24h",
            partial(_scenario, "congested-24h"),
            10,
            "at least 14",
            lambda result: result.objective >= 14,
            stop_at_target=False,
            rivals=_RIVALS,
        ),
    ]


def _studies() -> list[Case]:
    rivals = (("paper: two steps", _two_step),)
    return [
        Case(
            "study",
            partial(load_request, _STUDY),
            12,
            "four variants, proved",
            _proves(53),
            quick=True,
            rivals=rivals,
            compare=True,
        ),
        Case(
            "study-ten-times",
            partial(study, 10, 1),
            60,
            "a checked plan for each variant",
            lambda result: (
                all(r.HasField("plan") for r in result.saturation_study.results)
                and _has_gap(result)
            ),
            stop_at_target=False,
            memory_mib=2048,
            synthetic=True,
            rivals=rivals,
            compare=True,
            fresh=partial(study, 10),
        ),
    ]


def _job_shops() -> list[Case]:
    found = []
    for name, makespan in JOB_SHOPS.items():
        shop = partial(job_shop, DATA / "blocking-jobshop" / f"{name}.txt")
        found += [
            Case(f"{name}-{makespan}", partial(shop, makespan), 60, "fits", _proves(10)),
            Case(
                f"{name}-{makespan - 1}", partial(shop, makespan - 1), 60, "infeasible", _infeasible
            ),
        ]
    return found


def _large_yards() -> list[Case]:
    large = {
        "ten-times": (1, partial(yard, 10)),
        "ten-times-nights-closed": (2, partial(yard, 10, night_closure=True)),
        "ten-terminals": (3, partial(yard, 10, terminals=10)),
        "ten-times-congested": (1, partial(yard, 10, cap=1, congested=True)),
        "ten-terminals-congested": (2, partial(yard, 10, terminals=10, cap=1, congested=True)),
    }
    return [
        Case(
            name,
            partial(generator, seed),
            60,
            "a checked plan with its gap",
            _has_gap,
            stop_at_target=False,
            memory_mib=2048,
            synthetic=True,
            rivals=_RIVALS,
            compare=name == "ten-times",
            fresh=generator,
        )
        for name, (seed, generator) in large.items()
    ]


def job_shop(path: Path, makespan: int) -> SolveRequest:
    """Each job is a current service that must pass its machines within the makespan."""
    jobs, machines, *numbers = map(int, path.read_text().split())
    request = SolveRequest(name=f"{path.stem} within {makespan}")
    problem = request.saturation
    for machine in range(machines):
        problem.resources.add(id=f"machine-{machine}")
    pairs = zip(numbers[::2], numbers[1::2], strict=True)
    for name in (f"job-{job}" for job in range(jobs)):
        itinerary = problem.itineraries.add(id=name)
        for step in range(machines):
            machine, duration = next(pairs)
            operation = problem.operations.add(
                id=f"{name}-{step}", resource_ids=[f"machine-{machine}"]
            )
            operation.duration.FromSeconds(duration)
            itinerary.operation_ids.append(operation.id)
        problem.operations[-1].max_wait.FromSeconds(0)
        service = problem.services.add(id=name, itinerary_ids=[name])
        service.earliest_arrival.FromSeconds(0)
        service.latest_arrival.FromSeconds(makespan)
        service.earliest_departure.FromSeconds(0)
        service.latest_departure.FromSeconds(makespan)
    return request


def _scenario(name: str) -> SolveRequest:
    path = DATA / "transshipment" / f"{name}.json"
    if not path.exists():
        raise FileNotFoundError(path)
    return convert(path)


def _proves(value: int) -> Callable[[SolveResult], bool]:
    return lambda result: result.status == outcome_pb2.STATUS_OPTIMAL and result.objective == value


def _infeasible(result: SolveResult) -> bool:
    return result.status == outcome_pb2.STATUS_INFEASIBLE


def _has_gap(result: SolveResult) -> bool:
    return result.HasField("objective") and result.HasField("bound")


def _exact(backend: solve_pb2.Backend.ValueType, request: SolveRequest) -> None:
    request.saturation.strategy = saturation_pb2.SATURATION_STRATEGY_EXACT
    request.options.backend = backend


_RIVALS = (
    ("exact model, cpsat", partial(_exact, solve_pb2.BACKEND_CPSAT)),
    ("paper: row generation, highs", partial(_exact, solve_pb2.BACKEND_HIGHS)),
    ("paper: row generation, gurobi", partial(_exact, solve_pb2.BACKEND_GUROBI)),
)


def _two_step(request: SolveRequest) -> None:
    request.saturation_study.base.strategy = saturation_pb2.SATURATION_STRATEGY_TWO_STEP
