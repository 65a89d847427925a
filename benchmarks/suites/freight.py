"""Freight yards, train marshalling and car sorting."""

from collections.abc import Callable
from functools import partial

from benchmarks.case import DATA, Case
from benchmarks.converters.marshalling import convert
from benchmarks.generators.freight import hallsberg, lausanne, mixed_train, zhengzhoubei
from headshunt_client.v1.car_sorting_pb2 import SortingProblem
from headshunt_client.v1.freight_yard_pb2 import FreightYardProblem
from headshunt_client.v1.outcome_pb2 import STATUS_OPTIMAL
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

Edit = Callable[[SolveRequest], object]


def cases() -> list[Case]:
    return [*_marshalling(), *_sorting(), *_yards()]


def _marshalling() -> list[Case]:
    published = [
        Case(
            f"marshalling, RAS {label}",
            partial(_ras, name),
            5,
            f"{tracks} tracks, proved",
            partial(_proved_at, tracks),
            quick=True,
            compare=tracks == 7,
        )
        for label, name, tracks in (
            ("11 cars", "example_1_inputs", 3),
            ("108 cars", "example_108_wagons_5_tracks", 7),
        )
    ]
    long_train = partial(mixed_train, cars=1080, destinations=20)
    return [
        *published,
        Case(
            "marshalling, 1,080 cars",
            long_train,
            5,
            "proved",
            _proved,
            synthetic=True,
            compare=True,
            fresh=long_train,
        ),
    ]


def _sorting() -> list[Case]:
    rivals = (
        ("by block", _method(SortingProblem.METHOD_BY_BLOCK)),
        ("triangular", _method(SortingProblem.METHOD_TRIANGULAR)),
        ("geometric", _method(SortingProblem.METHOD_GEOMETRIC)),
    )
    both, large = "pull-backs and roll-ins proved", partial(lausanne, scale=10)
    return [
        Case(
            "Lausanne",
            lausanne,
            10,
            both,
            _proved,
            synthetic=True,
            quick=True,
            compare=True,
            fresh=lausanne,
        ),
        # The named methods take no account of length, and overrun Lausanne's tracks.
        Case(
            "Lausanne, unlimited tracks",
            _unlimited,
            10,
            both,
            _proved,
            synthetic=True,
            rivals=rivals,
            fresh=_unlimited,
        ),
        Case(
            "Lausanne, ten times",
            large,
            60,
            both,
            _proved,
            synthetic=True,
            compare=True,
            fresh=large,
        ),
    ]


def _yards() -> list[Case]:
    pairs = (("train pairs", _strategy(FreightYardProblem.STRATEGY_TRAIN_PAIRS)),)
    in_turn = _strategy(FreightYardProblem.STRATEGY_FIRST_COME_FIRST_SERVED)
    free = [
        Case(
            name,
            partial(zhengzhoubei, days=days),
            60,
            "a checked plan",
            _planned,
            stop_at_target=False,
            memory_mib=2048,
            synthetic=True,
            rivals=(("first come, first served", in_turn),),
            compare=days == 10,
            fresh=partial(zhengzhoubei, days=days),
        )
        for name, days in (("Zhengzhoubei", 1), ("Zhengzhoubei, ten days", 10))
    ]
    return [
        Case(
            "Hallsberg",
            hallsberg,
            30,
            "proved",
            _proved,
            synthetic=True,
            quick=True,
            rivals=pairs,
            compare=True,
            fresh=hallsberg,
        ),
        Case(
            "Hallsberg, 40 days",
            partial(hallsberg, days=40),
            300,
            "a checked plan",
            _planned,
            synthetic=True,
            fresh=partial(hallsberg, days=40),
        ),
        *free,
    ]


def _ras(name: str) -> SolveRequest:
    path = DATA / "ras2024-flat-yard" / f"{name}.json"
    if not path.exists():
        raise FileNotFoundError(path)
    return convert(path)


def _unlimited(seed: int = 0) -> SolveRequest:
    request = lausanne(seed)
    for track in request.sorting.tracks:
        track.ClearField("length_metres")
    return request


def _method(method: SortingProblem.Method.ValueType) -> Edit:
    return lambda request: setattr(request.sorting, "method", method)


def _strategy(strategy: FreightYardProblem.Strategy.ValueType) -> Edit:
    return lambda request: setattr(request.freight_yard, "strategy", strategy)


def _planned(result: SolveResult) -> bool:
    return result.HasField("objective")


def _proved(result: SolveResult) -> bool:
    met = all(goal.HasField("bound") and goal.bound == goal.value for goal in result.goals[1:])
    return result.status == STATUS_OPTIMAL and met


def _proved_at(value: int, result: SolveResult) -> bool:
    return _proved(result) and result.objective == value
