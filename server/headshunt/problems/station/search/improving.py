"""Large neighbourhood search: builds a first plan, then refits a few trains at a time."""

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from random import Random

from headshunt.problems.family import Run
from headshunt.problems.reading import FOREVER
from headshunt.problems.station.ends import Piece, Source
from headshunt.problems.station.search.activities import Arrive
from headshunt.problems.station.search.draft import Attempt, Draft, State, cut_one
from headshunt.problems.station.search.manner import Manner
from headshunt.problems.station.search.matching import SHORTFALL, groups
from headshunt.problems.station.search.neighbourhoods import Neighbourhoods

_COOLING_PER_TRAIN = 25
_MENDING_PER_TRAIN = 25
_MOST_RESTARTS = 100
_TASKS_PER_SECOND = 80
_SHARE_FOR_REASSIGNING = 0.2
_RESCUE_ATTEMPTS = 80
_HEAT = 0.08
_SHARE_FOR_CHECKING = 0.1
_CAREFUL = Manner(courteous=True, linger=900)


class Improver:
    def __init__(
        self,
        draft: Draft,
        neighbourhoods: Neighbourhoods,
        rng: Random,
        publish: Callable[[State], object],
        run: Run,
    ) -> None:
        self._draft, self._neighbourhoods, self._rng = draft, neighbourhoods, rng
        self._publish, self._run, self._should_stop = publish, run, run.should_stop
        self.best = draft.state
        self._published: State | None = None
        self._quiet_until = self._next_reassignment = 0.0

    def complete(self) -> bool:
        """Fits in whatever the plan still lacks, in order of time. Returns whether it had time."""
        state = self._draft.state
        part = State((), state.unplaced, state.uncovered, state.held_up)
        finished = self._draft.refit(part, Attempt(self._match(part), _CAREFUL, thorough=True))
        self._keep_if_best()
        self._reassign_tasks()
        self._keep_if_best()
        self.flush()
        return finished

    def rebuild(self, matching: Sequence[Piece], share: float) -> None:
        """Plans everything afresh, mending each delay before later trains build on it.

        Mending gets this share of the time left. Until there is any plan at all, it starts over
        quickly and differently instead.
        """
        end, rng = time.monotonic() + (1 - share) * self._run.remaining(), self._rng
        for _ in range(_MOST_RESTARTS):
            if not self.best.unplaced or time.monotonic() > end or self._should_stop():
                break
            stuck = rng.choice(self.best.unplaced)
            wait = max(0, _turn_to_enter(stuck, self.best) - stuck.ready)
            promoted = {stuck: stuck.ready + int(wait * rng.uniform(0.7, 1.1))}
            self._build(rng.choice((matching, ())), rng.choice((promoted, {})), 0)
        self._build(matching, {}, share * self._run.remaining())

    def improve(self, patience: int) -> None:
        """Anneals until so many refits for each train have brought no better plan."""
        draft, size = self._draft, max(5, len(self._draft.state.sources))
        cooling, idle, step = _COOLING_PER_TRAIN * size, 0, 0
        while idle < patience * size and not self._should_stop():
            if step % cooling == 0:
                draft.restore(self.best)
            self._reassign_tasks()
            self._refit((1 - step % cooling / cooling) ** 2)
            idle = 0 if self._keep_if_best() else idle + 1
            step += 1
        self.flush()

    def flush(self) -> None:
        if self.best is not self._published and self.best.complete:
            began = time.monotonic()
            self._published = self.best
            self._publish(self.best)
            self._quiet_until = began + (time.monotonic() - began) / _SHARE_FOR_CHECKING

    def _match(self, part: State) -> list[Piece]:
        tries = max(1, min(20, 200 // (1 + len(part.sources))))
        return self._draft.matcher.draw(part.sources, part.sinks, 10, tries)

    def _build(
        self, matching: Sequence[Piece], promoted: Mapping[Source, int], seconds: float
    ) -> None:
        draft, whole, began = self._draft, self._draft.state, time.monotonic()
        pieces = draft.matcher.complete(whole.sources, matching) if matching else self._match(whole)
        batches, held_up = _batches(pieces, promoted), tuple(whole.passing_trains)
        draft.restore(State())
        for index, batch in enumerate(batches):
            later = [piece for others in batches[index + 1 :] for piece in others]
            sources = tuple(dict.fromkeys(piece.source for piece in batch))
            sinks = tuple(dict.fromkeys(piece.sink for piece in batch if piece.sink))
            part, held_up = State((), sources, sinks, held_up), ()
            manner = replace(_CAREFUL, held_until=promoted)
            fitted = draft.refit(part, Attempt(batch, manner, later=later, thorough=True))
            if not fitted or not self._rescue(later):
                draft.restore(self.best)
                return
            if promoted.keys().isdisjoint(sources):
                self._mend(later, began + seconds * ((index + 1) / len(batches)) ** 2)
        matched = set(draft.state.sinks)
        rest = tuple(sink for sink in whole.sinks if sink not in matched)
        draft.state = draft.state.exchange(State(), State(uncovered=rest))
        self._reassign_tasks()
        self._keep_if_best()
        draft.restore(self.best)
        self.flush()

    def _rescue(self, later: Sequence[Piece]) -> bool:
        """Makes room for a train that found none, while no later one yet stands in the queue."""
        for _ in range(_RESCUE_ATTEMPTS):
            if not self._draft.state.unplaced or self._should_stop():
                break
            self._refit(0, later, urgent=True)
        return not self._draft.state.unplaced

    def _mend(self, later: Sequence[Piece], until: float) -> None:
        idle = 0
        while idle < _MENDING_PER_TRAIN and time.monotonic() < until:
            before = self._draft.state
            if not before.troubled or self._should_stop():
                return
            self._refit(0, later, urgent=True)
            idle = 0 if self._draft.state.cost < 0.99 * before.cost else idle + 1

    def _reassign_tasks(self) -> None:
        draft, began = self._draft, time.monotonic()
        if began < self._next_reassignment or draft.replanning or not draft.state.complete:
            return
        if any(working.cancelled for working in draft.state.workings):
            draft.reassign_tasks(self._run, max(1, len(draft.rota) / _TASKS_PER_SECOND))
            self._next_reassignment = began + (time.monotonic() - began) / _SHARE_FOR_REASSIGNING

    def _keep_if_best(self) -> bool:
        better = self._draft.state.cost < self.best.cost - 1e-6
        if better:
            self.best = self._draft.state
        if time.monotonic() >= self._quiet_until:
            self.flush()
        return better

    def _refit(self, heat: float, later: Sequence[Piece] = (), urgent: bool = False) -> None:
        rng = self._rng
        part = self._neighbourhoods.draw(self._draft.state, urgent)
        # At full heat a refit may typically be worse by a small share of what one train costs.
        costs = [abs(working.cost) for working in part.workings if not working.passing]
        heat *= _HEAT * sum(costs) / max(1, len(costs))
        focus = part.unplaced or (part.workings[0].sources if part.workings else ())
        manner = Manner(
            courteous=bool(later) or rng.random() < 0.7,
            linger=rng.choice((None, None, 0, 900)),
            rivalry=rng.choice((0, 0, 600)),
            by_rota=rng.random() < 0.5,
            detours=0.5 * (rng.random() < 0.1),
            toll=rng.choice((0, 0, 20, 100, 400)),
        )
        first_limit = math.inf
        if rng.random() > (0.6 if part.troubled else 0.2):
            focus = ()
        elif part.unplaced:
            first_limit = 2 * SHORTFALL
        elif part.workings and part.workings[0].trouble and rng.random() < 0.7:
            first_limit = part.workings[0].cost - 1
        attempt = Attempt(
            self._rematch(part),
            manner,
            later=later,
            shuffle=rng.choice((1, 600, 10_000, 10**6)),
            by_departure=rng.random() < 0.25,
            passing_first=rng.random() < 0.3,
            first=focus,
            first_limit=first_limit if focus else math.inf,
            limit=part.cost - heat * math.log(1 - rng.random()),
        )
        self._draft.refit(part, attempt)

    def _rematch(self, part: State) -> list[Piece]:
        rng = self._rng
        pieces = [piece for working in part.workings for piece in working.pieces]
        intact = all(w.pieces or w.passing for w in part.workings) and not part.unplaced
        if not intact or rng.random() < (0.8 if part.uncovered else 0.5):
            noise, tries = rng.choice((30, 300, 1_500)), rng.choice((1, 1, 3))
            pieces = self._draft.matcher.draw(part.sources, part.sinks, noise, tries)
        if part.troubled and rng.random() < 0.08:
            return cut_one(pieces, rng) or pieces
        return pieces


def _batches(pieces: Sequence[Piece], promoted: Collection[Source]) -> list[list[Piece]]:
    """The order of building: standing trains, which go in together; the promoted; the rest."""

    def turn(group: list[Piece]) -> tuple[bool, int]:
        return all(p.source not in promoted for p in group), min(p.source.ready for p in group)

    standing, arriving = [], []
    for group in sorted(groups(pieces), key=turn):
        if all(piece.source.arrival for piece in group):
            arriving.append(group)
        else:
            standing += group
    return [standing, *arriving]


def _turn_to_enter(source: Source, state: State) -> int:
    """When the arrivals ahead of it were in. Coming earlier would leave them no time."""
    ahead = (
        entry.start
        for working in state.workings
        for entry in working.activities
        if isinstance(entry, Arrive)
        and entry.train.track == source.track
        and entry.train.time < entry.start
        and entry.train.time < source.ready
    )
    return max(ahead, default=-FOREVER)
