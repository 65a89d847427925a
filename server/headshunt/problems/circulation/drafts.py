"""Plans that need no model: anneals the formations, on every core, and offers the result."""

import math
import os
import random
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import count

from headshunt.problems.circulation.annealing import Annealing
from headshunt.problems.circulation.check import check
from headshunt.problems.circulation.cuts import FlowIndex
from headshunt.problems.circulation.network import Network
from headshunt.problems.circulation.plan import write_plan
from headshunt.problems.circulation.portions import Workings
from headshunt.problems.circulation.stations import Stations
from headshunt.problems.circulation.turn_workings import work_turns
from headshunt.problems.family import Run

_HOT, _COLD = 0.06, 0.008
_BATCH = 2000
_ROUND_SECONDS = 1.0
_LAST_ALONE = 0.95
"""Two cores may both count on one spare unit, so the end is left to one."""


class Drafts:
    def __init__(self, network: Network, run: Run) -> None:
        self._network, self._run = network, run
        self._random = random.Random(run.seed)
        self._annealing = Annealing(network)
        self._possible = self._annealing.start()
        self._finds: Callable[[], list[tuple[int, list[int]]]] = list
        self._tries = 0
        self.best: FlowIndex | None = None
        self.workings: Workings = {}

    def anneal(self, tries_per_trip: int, seconds: float) -> None:
        """Cools over so many tries or so long, whichever ends first."""
        if not self._possible:
            return
        trips = range(len(self._network.trips))
        self._tries = tries_per_trip * len(trips)
        cooling = _Cooling(self._tries, seconds)
        for _ in self._shake(trips, cooling, _ROUND_SECONDS / 2):
            pass
        parts = self._annealing.parts(self._run.threads)
        while len(parts) > 1 and cooling.done < _LAST_ALONE and not self._run.should_stop():
            self._share_out(parts, cooling)
        for _ in self._shake(trips, cooling, seconds):
            pass
        self._offer()

    @contextmanager
    def meanwhile(self) -> Iterator[None]:
        """Spare cores anneal the whole network, ever more slowly."""
        if not self._possible:
            yield
            return
        with self._run.on_spare_cores(self._search_on) as self._finds:
            yield
            self.collect()
        self._finds = list

    def collect(self) -> None:
        """Offers what the spare cores have found."""
        if finds := self._finds():
            fleet, orders = min(reversed(finds), key=lambda found: found[0])
            if self.best is None or fleet < self.best.value.fleet:
                self._annealing.adopt(enumerate(orders))
                self._offer()

    def _search_on(self, seed: int) -> Iterator[tuple[int, list[int]]]:
        self._random.seed(seed)
        trips = range(len(self._network.trips))
        for doublings in count(1):
            cooling = _Cooling(self._tries * 2**doublings, 0.8 * self._run.remaining())
            for _ in self._shake(trips, cooling, math.inf):
                pass
            if self._run.should_stop():
                return
            yield self._annealing.fleet, self._annealing.chosen

    def _share_out(self, parts: Sequence[Sequence[int]], cooling: "_Cooling") -> None:
        """Each core takes one part of the network for a round."""
        tickets, box = os.pipe()
        os.write(box, bytes(range(1, len(parts))))
        os.close(box)
        search = partial(self._search_a_part, parts, tickets, cooling)
        try:
            with self._run.on_spare_cores(search) as finds:
                orders: dict[int, int] = {}
                for _ in self._shake(parts[0], cooling, _ROUND_SECONDS, _LAST_ALONE):
                    for found in finds():
                        orders |= found
        finally:
            os.close(tickets)
        self._annealing.adopt(orders.items())

    def _search_a_part(
        self, parts: Sequence[Sequence[int]], tickets: int, cooling: "_Cooling", seed: int
    ) -> Iterator[dict[int, int]]:
        self._random.seed(seed)
        for number in os.read(tickets, 1):
            for _ in self._shake(parts[number], cooling, 2 * _ROUND_SECONDS):
                yield {trip: self._annealing.chosen[trip] for trip in parts[number]}

    def _shake(
        self, trips: Sequence[int], cooling: "_Cooling", seconds: float, until: float = 1
    ) -> Iterator[None]:
        """Pauses after each batch."""
        end, batch = time.monotonic() + seconds, min(_BATCH, len(trips))
        while cooling.done < until and time.monotonic() < end and not self._run.should_stop():
            temperature = _HOT * (_COLD / _HOT) ** cooling.done
            self._annealing.shake(self._random.choices(trips, k=batch), temperature, self._random)
            cooling.tried += batch * len(self._network.trips) / len(trips)
            yield

    def _offer(self) -> None:
        network, annealing = self._network, self._annealing
        orders = [annealing.orders[number] for number in annealing.chosen]
        flow, workings = work_turns(network, orders, annealing.ways())
        if self.best and self.best.value <= flow.value:
            return
        plan = write_plan(network, flow, workings)
        broken = {violation.rule for violation in check(network.problem, plan).violations}
        if broken and broken <= _MENDABLE:
            # Trains follow each other too closely for prompt shunts, but others may do.
            workings, conflicts = Stations(network, self._run, prompt=True).work(flow, most=1)
            if not conflicts:
                plan = write_plan(network, flow, workings)
                broken = {violation.rule for violation in check(network.problem, plan).violations}
        if broken:
            self._possible = broken <= {"fleet", "balance", "stabling"} or self.best is not None
        else:
            self._run.offer(plan, "annealing of formations")
            self.best, self.workings = flow, workings


_MENDABLE = {"blocked", "coupling_order", "platform_length", "sub_platform"}


class _Cooling:
    def __init__(self, tries: int, seconds: float) -> None:
        self._tries, self._seconds, self._began = tries, max(seconds, 1e-3), time.monotonic()
        self.tried = 0.0

    @property
    def done(self) -> float:
        return max(self.tried / self._tries, (time.monotonic() - self._began) / self._seconds)
