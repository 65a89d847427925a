"""Depot nights: the published, tight and large nights, and synthetic ones beyond them."""

from functools import partial

from benchmarks.case import DATA, Case
from benchmarks.converters.depot import LAYOUTS, convert
from benchmarks.generators.depot import night, working_night
from headshunt_client.v1 import depot_pb2 as pb
from headshunt_client.v1.solve_pb2 import Backend, SolveRequest, SolveResult


def _strategy(strategy: pb.DepotStrategy.ValueType, backend: str, request: SolveRequest) -> None:
    request.depot.strategy = strategy
    request.options.backend = Backend.Value(f"BACKEND_{backend.upper()}")


_RIVALS = (
    ("the paper's RVNS", partial(_strategy, pb.DEPOT_STRATEGY_RVNS, "cpsat")),
    *(
        (f"exact model, {backend}", partial(_strategy, pb.DEPOT_STRATEGY_EXACT, backend))
        for backend in ("cpsat", "highs", "gurobi")
    ),
)


def _from_file(name: str) -> SolveRequest:
    return convert((DATA / "emu-depot" / f"{name}.json").resolve(strict=True))


def _planned(result: SolveResult) -> bool:
    return result.HasField("objective")


def _on_time(result: SolveResult) -> bool:
    return _planned(result) and result.objective == 0


def cases() -> list[Case]:
    known = [
        Case(
            name=f"{kind}-{layout}",
            request=partial(_from_file, f"{kind}-{layout}"),
            seconds=seconds,
            target="no delay",
            reached=_on_time,
            synthetic=kind == "large",
            quick=True,
            rivals=_RIVALS,
            rival_seconds=15,
            compare=(kind, layout) == ("tight", "through"),
            fresh=partial(night, 102, layout=layout) if kind == "large" else None,
        )
        for kind, seconds in (("published", 0.5), ("tight", 3), ("large", 5))
        for layout in LAYOUTS
    ]
    return [
        *known,
        Case(
            name="1000-units",
            request=partial(night, 1000, seed=1),
            seconds=60,
            target="a checked plan",
            reached=_planned,
            stop_at_target=False,
            memory_mib=2048,
            synthetic=True,
            fresh=partial(night, 1000),
        ),
        Case(
            name="170-units",
            request=partial(night, 170, seed=1),
            seconds=10,
            target="no delay",
            reached=_on_time,
            synthetic=True,
            rivals=_RIVALS,
            compare=True,
            fresh=partial(night, 170),
        ),
        Case(
            name="overloaded",
            request=partial(night, 17, seed=1, room=0.7),
            seconds=10,
            target="a checked plan and a bound above zero",
            reached=lambda result: _planned(result) and result.bound > 0,
            stop_at_target=False,
            synthetic=True,
            rivals=_RIVALS,
            fresh=partial(night, 17, room=0.7),
        ),
        Case(
            name="working-night-100-units",
            request=partial(working_night, 100, seed=1),
            seconds=5,
            target="no delay",
            reached=_on_time,
            synthetic=True,
            fresh=partial(working_night, 100),
        ),
    ]
