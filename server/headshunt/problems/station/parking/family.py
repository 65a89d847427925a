"""The parking problem, as the engine sees it: greedy parking, repaired and proved by the model."""

import random
from contextlib import suppress

from headshunt.modelling import Backend, Solution, solve
from headshunt.problems.family import Family, Goal, Run
from headshunt.problems.station.model.formula import Abandoned, Formula
from headshunt.problems.station.parking import places
from headshunt.problems.station.parking.check import check
from headshunt.problems.station.parking.explain import aggregate_length_test, explain, own_obstacle
from headshunt.problems.station.parking.greedy import park_greedily
from headshunt.problems.station.parking.model import ParkingModel
from headshunt.problems.station.parking.plan import to_plan
from headshunt.problems.station.parking.problem import Parked, Parking, Train
from headshunt.problems.station.parking.read import read_parking

_STAYS_OF_SMALL_MODEL = 40
_STAYS_OF_LARGEST_MODEL = 400
_REPAIR_SECONDS = 2
_GOALS = (Goal("parked_trains", "trains", maximise=True), Goal("track_changes", "changes"))


def _solve(parking: Parking, run: Run) -> None:
    hopeful = [train for train in parking.trains.values() if not own_obstacle(parking, train)]
    overflow = aggregate_length_test(parking)
    if overflow:
        run.diagnose(overflow.diagnostic)
        run.progress("the yard is too short", [overflow.diagnostic])
    most = len(hopeful) - (overflow.left_out if overflow else 0)
    run.prove_bound(most)
    parked = park_greedily(parking, run.should_stop)
    run.offer(to_plan(parked), "greedy parking")
    stays = sum(train.max_tracks for train in hopeful)
    with suppress(Abandoned):
        _bound_changes(hopeful, parked, run)
        if stays > _STAYS_OF_SMALL_MODEL:
            parked = _repair(parking, hopeful, parked, run, endless=stays > _STAYS_OF_LARGEST_MODEL)
        if not run.should_stop():
            _solve_whole(parking, hopeful, parked, run)


def _bound_changes(hopeful: list[Train], parked: Parked, run: Run) -> None:
    """The best plan parks at least as many trains, each with at least its fewest changes."""
    fewest = sorted(places.fewest_stays(train) - 1 for train in hopeful)
    run.prove_bound(sum(fewest[: len(parked)]), goal=1)


def _worth(parked: Parked) -> tuple[int, int]:
    return len(parked), -sum(map(len, parked.values()))


def _tied(one: Train, other: Train) -> bool:
    come_as_one = one.origin.group == other.origin.group != ""
    return come_as_one or one.destination.group == other.destination.group != ""


def _repair(
    parking: Parking, hopeful: list[Train], parked: Parked, run: Run, endless: bool
) -> Parked:
    """Frees a train that is left out or changes track needlessly, with a few that it meets."""
    rng, size = random.Random(run.seed), 1
    while not run.should_stop() and (endless or size <= 6):
        queue = [t for t in hopeful if len(parked.get(t.id, ())) > places.fewest_stays(t)]
        queue = [train for train in hopeful if train.id not in parked] + queue
        for train in queue:
            meets = [t for t in hopeful if t.start < train.end and train.start < t.end]
            free = {train.id, *(t.id for t in rng.sample(meets, min(size - 1, len(meets))))}
            free |= {t.id for t in meets if _tied(t, train)}
            formula = Formula(run.should_stop)
            model = ParkingModel(formula, parking, parked, free, spare_stays=2)
            found = solve(
                formula.model, run.backend(Backend.CPSAT), run.budget(_REPAIR_SECONDS)
            ).solution
            if found and _worth(better := model.parked(found)) >= _worth(parked):
                if _worth(better) > _worth(parked):
                    run.offer(to_plan(better), "parking model, a few trains at a time")
                    _bound_changes(hopeful, better, run)
                parked = better
            if run.should_stop():
                break
        size = size + 1 if size < 8 else 3
        if not queue:
            break
    return parked


def _solve_whole(parking: Parking, hopeful: list[Train], parked: Parked, run: Run) -> None:
    formula = Formula(run.should_stop)
    model = ParkingModel(formula, parking, parked, {train.id for train in hopeful})

    def offer(solution: Solution) -> None:
        run.offer(to_plan(model.parked(solution)), "parking model")

    def prove(bound: int) -> None:
        run.prove_bound(len(parking.trains) - max(bound, 0) // model.weight)

    outcome = solve(formula.model, run.backend(Backend.CPSAT), run.budget(), offer, prove)
    if outcome.solution and outcome.bound is not None:
        left_out, changes = divmod(outcome.bound, model.weight)
        if left_out == len(parking.trains) - len(model.parked(outcome.solution)):
            run.prove_bound(changes, goal=1)


PARKING = Family(read_parking, lambda _: _GOALS, check, _solve, explain)
