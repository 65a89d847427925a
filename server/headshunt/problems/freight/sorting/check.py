"""The rules of multistage sorting, replayed car by car.

Cars stand on a track in the order in which they came. A pull-back draws them all back over the
hump, so the first in is again the first to roll.
"""

from itertools import pairwise

from headshunt.problems.freight.sorting.problem import Car, Sorting
from headshunt.problems.verdict import Verdict, metres
from headshunt_client.v1.car_sorting_pb2 import SortingPlan, SortingStep


def check(problem: Sorting, plan: SortingPlan) -> Verdict:
    verdict = Verdict()
    standing = replay(problem, plan, verdict)
    if not verdict.violations:
        _check_trains(problem, plan, standing, verdict)
    pull_backs = max(0, len(plan.steps) - 1)
    verdict.charge("pull_backs", pull_backs, pull_backs, "pull-backs")
    verdict.tie_breaks.append(sum(len(step.rolls) for step in plan.steps))
    return verdict


def replay(problem: Sorting, plan: SortingPlan, verdict: Verdict) -> dict[str, list[Car]]:
    """What stands on each track at the end, or when a step cannot be made."""
    standing: dict[str, list[Car]] = {track.id: [] for track in problem.tracks}
    size = {track.id: track.length for track in problem.tracks}
    room = dict(size)
    for number, step in enumerate(plan.steps or [SortingStep()]):
        pulled = step.pulled_track_id
        if (pulled not in standing) if number else pulled:
            text = f"step {number} cannot pull back {pulled!r}; all but the first name a track"
            verdict.violate("wrong_track", text, pulled)
            break
        cut = list(problem.cars)
        if number:
            cut, standing[pulled], room[pulled] = standing[pulled], [], size[pulled]
        if [roll.car_id for roll in step.rolls] != [car.id for car in cut]:
            there = ", ".join(car.id for car in cut[:8]) + ", ..." * (len(cut) > 8)
            verdict.violate("car_order", f"in step {number} the cars come as [{there}]", pulled)
            break
        for car, roll in zip(cut, step.rolls, strict=True):
            track = roll.track_id
            if track not in standing:
                verdict.violate("wrong_track", f"there is no track {track!r}", car.id, track)
                return standing
            standing[track].append(car)
            room[track] -= car.length
            if -car.length <= room[track] < 0:
                text = f"in step {number}, {car.id} overruns {track} by {metres(-room[track])}"
                verdict.violate("track_length", text, car.id, track)
    return standing


def _check_trains(
    problem: Sorting, plan: SortingPlan, standing: dict[str, list[Car]], verdict: Verdict
) -> None:
    """Each train ends whole, alone and in order, on a track that was never pulled back."""
    pulled = {step.pulled_track_id for step in plan.steps}
    where = {car.id: track for track, cars in standing.items() for car in cars}
    for index, train in enumerate(problem.trains):
        track = where[problem.cars[train.cars[0]].id]
        cars = standing[track]
        if len(cars) != len(train.cars) or any(car.train != index for car in cars):
            verdict.violate("not_formed", f"{train.id} is not whole and alone", train.id, track)
            continue
        if train.track is not None and problem.tracks[train.track].id != track:
            text = f"{train.id} must be formed on {problem.tracks[train.track].id}, not {track}"
            verdict.violate("formation_track", text, train.id, track)
        if track in pulled:
            text = f"{track} is {train.id}'s formation track, and may not be pulled back"
            verdict.violate("formation_track", text, train.id, track)
        for ahead, behind in pairwise(cars):
            if behind.block < ahead.block:
                text = f"{ahead.id} of block {ahead.block} is ahead of block {behind.block}"
                verdict.violate("block_order", text, train.id, ahead.id, behind.id)
