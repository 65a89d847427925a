"""Fits one group of trains, with its matching given, into the bookings."""

import math
from collections.abc import Callable, Collection, Sequence
from random import Random

from headshunt.problems.station.ends import Piece, Source
from headshunt.problems.station.network import Networks
from headshunt.problems.station.problem import Departure, PassingTrain, Task
from headshunt.problems.station.search.activities import Activity
from headshunt.problems.station.search.bits import first, span, touching
from headshunt.problems.station.search.bookings import Bookings
from headshunt.problems.station.search.courtesy import Courtesy, Needs
from headshunt.problems.station.search.journey import Goal, Meeting, Serve, journey
from headshunt.problems.station.search.manner import Manner
from headshunt.problems.station.search.openings import Openings
from headshunt.problems.station.search.pathfinder import Pathfinder
from headshunt.problems.station.search.roster import Rota
from headshunt.problems.station.search.scripts import Scripts
from headshunt.problems.station.search.timing import LooseEnds, Timing
from headshunt.problems.station.search.working import Working

_LOOK_AHEAD = 3 * 3600


class Fitter:
    def __init__(
        self,
        networks: Networks,
        bookings: Bookings,
        rng: Random,
        open_tasks: Collection[Task],
        earlier: Collection[Activity],
        should_stop: Callable[[], bool],
    ) -> None:
        self._networks, self._bookings, self._rng = networks, bookings, rng
        self._open_tasks, self._earlier, self._should_stop = open_tasks, earlier, should_stop
        self.rota: Rota = {}
        self._scripts, self._needs = Scripts(networks, rng), Needs(networks)
        station = networks.station
        self._in_demand = {t.track for t in station.arrivals.values()}
        self._in_demand |= {t.track for t in station.departures.values()}
        for task in station.tasks.values():
            self._in_demand |= networks.workplaces(task)

    def fit(
        self, pieces: Sequence[Piece], waiting: Sequence[Piece], manner: Manner, limit: float
    ) -> Working | None:
        """Books a working for the pieces, or books nothing. The `waiting` pieces come later."""
        sources: dict[Source, Sequence[Piece]] = {}
        goals: dict[Piece, tuple[Goal, Sequence[Piece]]] = {}
        for piece in sorted(pieces, key=lambda piece: piece.first):
            sources[piece.source] = [*sources.get(piece.source, ()), piece]
            fellows = [p for p in pieces if p.sink is piece.sink] if piece.sink else [piece]
            goals[piece] = piece.sink, sorted(fellows, key=lambda fellow: fellow.place)
        working = Working(self._bookings, list(sources))
        working.pieces = pieces
        tasks = {t for p in pieces for u in p.units for t in u.tasks if t in self._open_tasks}
        dropped: list[Source] = []
        while sources:
            source = dropped.pop() if dropped else self._rng.choice(list(sources))
            held = [self._hold_place(other) for other in sources if other is not source]
            tries = min(2, len(sources[source]))
            attempts = (
                self._fit_piece(working, source, sources, goals, tasks, waiting, manner, limit)
                for _ in range(tries)
            )
            loose = next(filter(None, attempts), None)
            for placeholder in filter(None, held):
                placeholder.take_out()
            if loose is None:
                working.take_out()
                return None
            del sources[source]
            for rest, its_pieces in loose.sources:
                sources[rest] = its_pieces
                dropped.append(rest)
            for meeting, its_pieces in loose.meetings:
                goals |= dict.fromkeys(its_pieces, (meeting, its_pieces))
        return working

    def fit_passing(self, train: PassingTrain) -> Working | None:
        """Books a passing train with the least delay that the bookings allow."""
        bookings, time = self._bookings, max(train.time, self._bookings.frozen_before)
        slack = train.time + train.tolerance - time
        delays = span(0, slack + 1)
        for circuit, start, end in train.holds:
            busy = bookings.taken(circuit, time + start, time + end + slack)
            delays &= ~touching(busy, 0, end - start)
        if not delays:
            return None
        working = Working(bookings)
        working.run_through(train, time + first(delays))
        return working

    def _hold_place(self, source: Source) -> Working | None:
        return hold_place(self._bookings, source) if self._rng.random() < 0.5 else None

    def _fit_piece(
        self,
        working: Working,
        source: Source,
        sources: dict[Source, Sequence[Piece]],
        goals: dict[Piece, tuple[Goal, Sequence[Piece]]],
        tasks: set[Task],
        waiting: Sequence[Piece],
        manner: Manner,
        limit: float,
    ) -> LooseEnds | None:
        networks, rng, in_source = self._networks, self._rng, sources[source]
        piece = rng.choice([in_source[0], in_source[-1]])
        goal, in_goal = goals[piece]
        whereabouts = {p: owner for owner, its_pieces in sources.items() for p in its_pieces}
        start, end = source.arrival.time if source.arrival else source.ready, self._bookings.last
        if source.arrival:
            start = max(start, manner.held_until.get(source, start))
        if isinstance(goal, Meeting):
            end = goal.end
        elif isinstance(goal, Departure) and not manner.far_sighted:
            ready = max(whereabouts[fellow].ready for fellow in in_goal)
            end = (
                max(goal.time, max(ready, start) + sum(task.duration for task in tasks))
                + _LOOK_AHEAD
            )
        if max(start, self._bookings.first) > min(end, self._bookings.last):
            return None
        courtesy = Courtesy()
        if manner.courteous:
            courtesy = self._needs.courtesy(
                waiting, working.pieces, (start, end), manner.linger, manner.rivalry
            )
        if manner.by_rota:
            courtesy.keep_slots(waiting, self.rota, networks)
        if manner.toll:
            courtesy.tolls = {track: manner.toll * rng.random() for track in networks.tracks}
        openings = Openings(self._bookings, start, end, courtesy)
        drafts = []
        # Where there is a choice of order, a few are drawn and the most promising is searched.
        most = min(max(len(tasks), len(in_source), len(in_goal)) ** 2, 6)
        enough = rng.choice((1, 3, 6))
        for _ in range(most):
            steps = self._scripts.draw(
                piece,
                source,
                in_source,
                in_goal,
                whereabouts,
                tasks,
                manner,
                self.rota if manner.by_rota else {},
            )
            serves = [step for step in steps if isinstance(step, Serve)]
            given_up = [s for s in serves if manner.bare and s.cancellation_cost < math.inf]
            plan = journey(networks, source, piece, [s for s in steps if s not in given_up], goal)
            finder = Pathfinder(networks, openings, plan, courtesy)
            outlook = finder.outlook() + (100 + 2 * manner.toll) * rng.random()
            drafts.append((outlook, finder, plan, serves, given_up))
            if len(drafts) >= enough and outlook < math.inf:
                break
        _, finder, plan, serves, given_up = min(drafts, key=lambda draft: draft[0])
        room = limit - working.cost + manner.toll * (1 + len(plan.stages))
        path = finder.find(room, manner.effort, self._should_stop)
        if path is None:
            return None
        for task in (task for step in given_up for task in step.tasks):
            working.cancel(task, max(start, self._bookings.first))
        tasks.difference_update(task for step in serves for task in step.tasks)
        own = frozenset(unit for p in working.pieces for unit in p.units)
        earlier = [activity for activity in self._earlier if activity.units & own]
        return Timing(working, openings, plan, earlier).book(path, rng, self._in_demand)


def hold_place(bookings: Bookings, source: Source) -> Working | None:
    """Keeps a standing train's place on its track until the train itself is planned."""
    if source.arrival:
        return None
    working = Working(bookings)
    working.remain(working.take_up(source), None)
    return working
