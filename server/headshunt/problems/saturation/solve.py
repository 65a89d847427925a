"""Chooses and interleaves the methods for one yard."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

from headshunt.problems.family import Run
from headshunt.problems.saturation.check import check
from headshunt.problems.saturation.conflict import evident_conflicts, narrowed_conflict
from headshunt.problems.saturation.cuts import Cut, capacity_cuts
from headshunt.problems.saturation.model import Interrupted, YardModel
from headshunt.problems.saturation.placing import can_tabulate
from headshunt.problems.saturation.plan import to_plan
from headshunt.problems.saturation.problem import Problem, Strategy
from headshunt.problems.saturation.progress import Progress
from headshunt.problems.saturation.proving import maximise, relax
from headshunt.problems.saturation.search import Search
from headshunt.problems.saturation.timing import Yard, coarse, exact
from headshunt.problems.saturation.two_step import two_step
from headshunt.problems.verdict import warning
from headshunt_client.errors import BackendUnavailable

_FIRST_PATIENCE = 40
"""How often each train is placed in vain, on average, before the model first gets a turn."""
_SMALL_YARD = 40
"""Up to this many services the exact model has a real chance, and gets most of one core's time."""


def solve(problem: Problem, run: Run) -> None:
    progress, yard = Progress(problem, run), exact(problem)
    cuts = capacity_cuts(yard)
    if reasons := evident_conflicts(yard, cuts):
        run.prove_infeasible(*reasons)
        return
    try:
        _improve(yard, cuts, progress)
    except Interrupted:
        pass
    finally:
        _offer_start(progress, quietly=True)
        progress.send()
    if progress.infeasible:
        run.prove_infeasible(narrowed_conflict(problem, run))


def _improve(yard: Yard, cuts: Sequence[Cut[str]], progress: Progress) -> None:
    problem, run = progress.problem, progress.run
    two_steps = problem.strategy is Strategy.TWO_STEP and problem.start is not None
    if not two_steps:
        _offer_start(progress)
    promising = relax(yard, cuts, progress)
    if two_steps and not progress.over():
        if two_step(problem.start or {}, progress) or run.should_stop():
            return
        text = (
            "the start was not fitted into the yard within its tolerance, so it was planned afresh"
        )
        run.diagnose(warning("start_not_valid", text))
        _offer_start(progress, quietly=True)
    if progress.over():
        return
    on_grid = coarse(problem)
    if problem.strategy is Strategy.EXACT or not can_tabulate(on_grid):
        _prove(yard, cuts, progress, run.remaining(), run.threads)
        return
    search = Search(
        on_grid,
        cuts if on_grid.tick == yard.tick else capacity_cuts(on_grid),
        promising,
        run.seed,
        lambda schedule: progress.found(schedule, "negotiated search"),
    )
    if progress.schedule is None and problem.start:
        search.adopt(problem.start, -1)
    try:
        _take_turns(search, yard, cuts, progress)
    except BackendUnavailable as refusal:
        if progress.schedule is None:
            raise
        run.diagnose(warning("exact_model_not_run", f"the search went on alone: {refusal}"))
        while _step(search, progress):
            pass


def _take_turns(search: Search, yard: Yard, cuts: Sequence[Cut[str]], progress: Progress) -> None:
    """The search runs until it stalls, and then the model tries to beat it or prove it best."""
    run, services = progress.run, len(progress.problem.services)
    patience, share = _FIRST_PATIENCE * services, 8 if services <= _SMALL_YARD else 0.5
    while not progress.over():
        stalled = _search_until_stalled(search, progress, patience)
        if progress.over():
            return
        if stalled is None:
            _prove(yard, cuts, progress, run.remaining(), run.threads)
            return
        if run.threads == 1:
            _prove(yard, cuts, progress, max(stalled * share, 0.1), 1)
        else:
            _side_by_side(search, yard, cuts, progress)
        patience *= 2


def _side_by_side(search: Search, yard: Yard, cuts: Sequence[Cut[str]], progress: Progress) -> None:
    """Runs both until the search gets ahead, which leaves the model with too low a target."""
    run, overtaken, value = progress.run, Event(), progress.value
    with ThreadPoolExecutor(1) as pool:
        proof = pool.submit(
            _prove, yard, cuts, progress, run.remaining(), run.threads - 1, overtaken.is_set
        )
        try:
            while not proof.done() and progress.value == value and _step(search, progress):
                pass
        finally:
            overtaken.set()
        proof.result()


def _search_until_stalled(search: Search, progress: Progress, patience: int) -> float | None:
    """Returns the seconds spent since the last better plan, or None if there is nothing to try."""
    value, steps, since = progress.value, 0, time.monotonic()
    while steps < patience and time.monotonic() - since < progress.run.remaining() / 2:
        if not _step(search, progress):
            return None
        steps += 1
        if progress.value > value:
            value, steps, since = progress.value, 0, time.monotonic()
    progress.send()
    return time.monotonic() - since


def _step(search: Search, progress: Progress) -> bool:
    value, schedule = progress.value, progress.schedule
    if schedule is not None and value > search.best_value:
        search.adopt(schedule, value)
    progress.send(if_due=True)
    return not progress.over() and search.step()


def _prove(
    yard: Yard,
    cuts: Sequence[Cut[str]],
    progress: Progress,
    seconds: float,
    threads: int,
    enough: Callable[[], bool] = lambda: False,
) -> None:
    def stop() -> bool:
        return progress.over() or enough()

    try:
        model = YardModel(yard, cuts, stop)
    except Interrupted:
        return
    if progress.schedule is None and progress.problem.start:
        model.hint(progress.problem.start)
    budget = replace(progress.run.budget(seconds), threads=threads, should_stop=stop)
    maximise(model, progress, budget, "exact model")


def _offer_start(progress: Progress, quietly: bool = False) -> None:
    problem, start = progress.problem, progress.problem.start
    if start is None or problem.value(start) <= progress.value:
        return
    violations = check(problem, to_plan(problem, start, numbered=False)).violations
    if not violations:
        progress.found(start, "start")
    elif not quietly:
        text = (
            f"the start is no valid plan here, and serves only as a hint: {violations[0].message}"
        )
        progress.run.diagnose(warning("start_not_valid", text, *violations[0].object_ids))
