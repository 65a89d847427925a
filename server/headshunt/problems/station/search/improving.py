"""Large neighbourhood search: builds a first plan, then refits a few trains at a time."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from random import Random

from headshunt.problems.station.ends import Piece, Sink
from headshunt.problems.station.search.draft import Attempt, Draft, State, cut_one
from headshunt.problems.station.search.fitting import Manner
from headshunt.problems.station.search.matching import with_leftovers
from headshunt.problems.station.search.neighbourhoods import neighbourhood

_PATIENCE_PER_TRAIN = 300
"""The search ends after this many refits for each train without a better plan."""
_COOLING_PER_TRAIN = 40
_SHARE_FOR_CHECKING = 0.1


class Improver:
    def __init__(
        self,
        draft: Draft,
        hopeless: Collection[Sink],
        rng: Random,
        publish: Callable[[State], object],
        should_stop: Callable[[], bool],
    ) -> None:
        self._draft, self._hopeless, self._rng = draft, hopeless, rng
        self._publish, self._should_stop = publish, should_stop
        self.best = draft.state
        self._published: State | None = None
        self._quiet_until = 0.0

    def complete(self) -> None:
        """Fits in whatever the plan still lacks, in order of time."""
        state = self._draft.state
        part = State((), state.unplaced, state.uncovered, state.held_up)
        tries = max(1, min(20, 200 // (1 + len(part.unplaced))))
        self._build(part, self._draft.matcher.draw(part.sources, part.sinks, 10, tries))

    def rebuild(self, pieces: Sequence[Piece]) -> None:
        """Plans everything afresh on a given matching, and keeps that if it is better."""
        state = self._draft.state
        self._build(state, with_leftovers(state.sources, pieces))
        self._draft.restore(self.best)

    def improve(self) -> None:
        draft, trains = self._draft, max(2, len(self._draft.state.sources))
        idle = step = 0
        cooling = _COOLING_PER_TRAIN * trains
        while idle < _PATIENCE_PER_TRAIN * trains and not self._should_stop():
            if step % cooling == 0:
                draft.restore(self.best)
            part = neighbourhood(draft.state, self._hopeless, self._rng)
            heat = self._heat(part) * (1 - step % cooling / cooling) ** 2
            draft.refit(part, self._attempt(part, part.cost - heat * math.log(self._draw())))
            idle = 0 if self._keep_if_best() else idle + 1
            step += 1
        self.flush()

    def flush(self) -> None:
        if self.best is not self._published and self.best.complete:
            began = time.monotonic()
            self._published = self.best
            self._publish(self.best)
            self._quiet_until = began + (time.monotonic() - began) / _SHARE_FOR_CHECKING

    def _build(self, part: State, pieces: Sequence[Piece]) -> None:
        self._draft.refit(part, Attempt(pieces, Manner(courteous=True, linger=900), thorough=True))
        self._keep_if_best()
        self.flush()

    def _keep_if_best(self) -> bool:
        better = self._draft.state.cost < self.best.cost - 1e-6
        if better:
            self.best = self._draft.state
        if time.monotonic() >= self._quiet_until:
            self.flush()
        return better

    def _draw(self) -> float:
        return 1 - self._rng.random()

    def _heat(self, part: State) -> float:
        """How much worse a refit may typically be: a small share of what its trains cost."""
        costs = [abs(working.cost) for working in part.workings if not working.passing]
        return 0.08 * sum(costs) / len(costs) if costs else 0.0

    def _attempt(self, part: State, limit: float) -> Attempt:
        rng, matcher = self._rng, self._draft.matcher
        pieces = [piece for working in part.workings for piece in working.pieces]
        intact = all(w.pieces or w.passing for w in part.workings) and not part.unplaced
        if not intact or rng.random() < (0.8 if part.uncovered else 0.5):
            noise = rng.choice((30, 300, 1_500))
            pieces = matcher.draw(part.sources, part.sinks, noise, rng.choice((1, 1, 3)))
        troubled = part.uncovered or part.unplaced or any(w.trouble for w in part.workings)
        if troubled and rng.random() < 0.08:
            pieces = cut_one(pieces, rng) or pieces
        focus = part.unplaced or (part.workings[0].sources if part.workings else ())
        manner = Manner(
            courteous=rng.random() < 0.7,
            linger=rng.choice((None, None, 0, 900)),
            rivalry=rng.choice((0, 0, 600)),
            toll=rng.choice((0, 0, 20, 100, 400)),
        )
        return Attempt(
            pieces,
            manner,
            shuffle=rng.choice((1, 600, 10_000, 10**6)),
            by_departure=rng.random() < 0.25,
            passing_first=rng.random() < 0.3,
            first=focus if rng.random() < (0.5 if troubled else 0.2) else (),
            limit=limit,
        )
