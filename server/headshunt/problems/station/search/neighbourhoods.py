"""Chooses which few trains to take out of a plan together."""

from collections.abc import Callable, Collection
from random import Random

from headshunt.problems.reading import FOREVER
from headshunt.problems.station.ends import Sink, Source
from headshunt.problems.station.problem import Departure, PassingTrain
from headshunt.problems.station.search.activities import Move, Work
from headshunt.problems.station.search.draft import State
from headshunt.problems.station.search.working import Working

_SIZES = (1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 7)
_FAR = 1e7

_Focus = Working | Source | Sink | PassingTrain


def neighbourhood(state: State, hopeless: Collection[Sink], rng: Random) -> State:
    """A part of the plan around one train, more often one in trouble."""
    uncovered = [sink for sink in state.uncovered if sink not in hopeless]
    shunted = [working for working in state.workings if not working.passing]
    troubled = [working for working in state.workings if working.trouble]
    missing: list[_Focus] = [*state.unplaced, *state.held_up]
    focus: _Focus
    if missing and rng.random() < 0.8:
        focus = rng.choice(missing)
    elif uncovered and rng.random() < 0.4:
        focus = rng.choice(uncovered)
    elif troubled and (not shunted or rng.random() < 0.5):
        weights = [sum(cost for cost, _ in w.trouble) ** 0.5 for w in troubled]
        [focus] = rng.choices(troubled, weights)
    elif shunted:
        focus = rng.choice(shunted)
    else:
        return state
    time = _moment(focus, rng)
    distance = _measure(focus, time, shunted, rng)
    spread = rng.choice((1, 3, 10))
    ranked = sorted(
        (w for w in shunted if w is not focus),
        key=lambda w: (distance(w) + 300) * (1 + spread * rng.random()),
    )
    size = rng.choice(_SIZES)
    workings = [focus, *ranked[: size - 1]] if isinstance(focus, Working) else ranked[: size - 1]
    passing = [w for w in state.workings if w.passing and w is not focus]
    if passing and (_is_passing(focus) or (focus in troubled and rng.random() < 0.5)):
        passing.sort(key=lambda w: abs(w.activities[0].start - time) * (1 + rng.random()))
        workings += passing[: rng.randint(1, 5)]
    extra = rng.sample(uncovered, min(len(uncovered), 2))
    return State(
        tuple(workings),
        (focus,) if isinstance(focus, Source) else (),
        tuple(s for s in uncovered if s is focus or s in extra or isinstance(focus, Source)),
        (focus,) if isinstance(focus, PassingTrain) else (),
    )


def _is_passing(focus: _Focus) -> bool:
    return isinstance(focus, PassingTrain) or (isinstance(focus, Working) and bool(focus.passing))


def _moment(focus: _Focus, rng: Random) -> int:
    if isinstance(focus, Working):
        if focus.trouble and rng.random() < 0.7:
            return rng.choice(focus.trouble)[1]
        return rng.choice(focus.activities).start if focus.activities else 0
    if isinstance(focus, Source):
        return focus.ready
    return focus.time if isinstance(focus, Departure | PassingTrain) else FOREVER


def _measure(
    focus: _Focus, time: int, shunted: list[Working], rng: Random
) -> Callable[[Working], float]:
    """One of several senses in which a working may be in the focus's way, or of use to it."""

    def in_time(working: Working) -> float:
        return min((abs(activity.start - time) for activity in working.activities), default=_FAR)

    if isinstance(focus, Working):
        types = {unit.type for source in focus.sources for unit in source.units}
    elif isinstance(focus, Source):
        types = {unit.type for unit in focus.units}
    else:
        types = set() if isinstance(focus, PassingTrain) else {p.type for p in focus.places}

    def in_type(working: Working) -> float:
        alike = any(unit.type in types for source in working.sources for unit in source.units)
        return min(in_time(working), _FAR) / 20 + _FAR * (not alike)

    def overlap(working: Working) -> float:
        """Zero if it is in the station at the time."""
        since = min(source.ready for source in working.sources)
        until = max((activity.start for activity in working.activities), default=FOREVER)
        return max(0, since - time, time - until if working.sinks else 0)

    def in_work(working: Working) -> float:
        """Small if it does, at about that time, the kind of work that the focus had to give up."""
        alike = (a for a in working.activities if isinstance(a, Work) and a.task.kind in undone)
        return min((abs(work.start - time) / 20 for work in alike), default=_FAR)

    undone = {task.kind for task in focus.cancelled} if isinstance(focus, Working) else set()
    if undone and rng.random() < 0.5:
        return in_work
    draw = rng.random()
    if draw < 0.3 or (isinstance(focus, Sink) and draw < 0.8):
        return in_type
    if draw < 0.65 or not shunted:
        return in_time
    if draw < 0.75:
        return overlap
    around = focus if isinstance(focus, Working) and draw < 0.87 else rng.choice(shunted)
    shared = rng.choice([*_resources(around), ""])
    return lambda working: overlap(working) + _FAR * (shared not in _resources(working))


def _resources(working: Working) -> list[str]:
    """The tracks, facilities and crews that it uses."""
    used = [source.track for source in working.sources]
    for activity in working.activities:
        if isinstance(activity, Move):
            used.append(activity.destination.track)
        elif isinstance(activity, Work):
            used += [activity.facility, *activity.crews]
    return used
