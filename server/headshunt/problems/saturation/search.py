"""Finds plans by negotiation: trains overload resources at a price that rises until they part.

The method is that of congestion-driven routing of circuits, with ticks of a resource for wires.
"""

import random
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from headshunt.problems.saturation.cuts import Cut
from headshunt.problems.saturation.placing import Loads, Placer, open_ticks
from headshunt.problems.saturation.problem import Schedule, Service, Stay
from headshunt.problems.saturation.timing import Yard

P = dict(hist=0.3, decay=0.98, crowd=0.02, others=0.15, pat=25, smear=0.1, rent=0.01, present=1.0)


class Search:
    def __init__(
        self,
        yard: Yard,
        cuts: Sequence[Cut],
        promising: Collection[str],
        seed: int,
        found: Callable[[Schedule], object],
    ) -> None:
        """`promising` are the candidates to try first. Every required service must have a way."""
        self._yard, self._cuts, self._found = yard, cuts, found
        self._problem = problem = yard.problem
        self._rng = random.Random(seed)
        self._noise = np.random.default_rng(seed % 2**32)
        self._promising = set(promising)
        self._placers = {s.id: Placer(yard, s) for s in problem.services if yard.ways[s.id]}
        self._candidates = [s for s in problem.services if not s.required and yard.ways[s.id]]
        self._loads = Loads(yard)
        self._stays: dict[str, Stay] = {}
        self._history = np.zeros(self._loads.held.shape, dtype=np.float32)
        """What past overloads add to the price of a tick."""
        self._rent = np.zeros((len(problem.resources), 1))
        """The price of each open tick of a resource that tends to go over its cap."""
        self._open = np.array([open_ticks(r.calendar, *problem.horizon) for r in problem.resources])
        self._allowance = np.array(yard.allowance)
        self._setbacks = dict.fromkeys(self._placers, 0.0)
        self._best = -1
        self._best_stays: dict[str, Stay] = {}
        self._steps = self._run()

    def adopt(self, schedule: Schedule, value: int) -> None:
        """Goes on from a schedule found elsewhere. Only a better `value` is reported after it."""
        for name in list(self._stays):
            self._remove(name)
        for name, stay in self._yard.to_ticks(schedule).items():
            if self._yard.allows(self._problem.service[name], stay):
                self._put(name, stay)
        self._best, self._best_stays = value, dict(self._stays)
        self._steps = self._run()

    @property
    def best_value(self) -> int:
        return self._best

    def step(self) -> bool:
        """Does about one train's worth of work. Returns false when there is nothing to try."""
        return next(self._steps, False)

    def _run(self) -> Iterator[bool]:
        services = self._problem.services
        for service in sorted(services, key=lambda s: s.departure[1] - s.arrival[0]):
            if service.required and service.id not in self._stays:
                self._place(service.id)
                yield True
        failures = 0
        while True:
            yield from self._negotiate(P["pat"] * _luby(failures + 1))
            if self._sound():
                value = self._problem.value(self._stays)
                if value > self._best:
                    self._best, self._best_stays, failures = value, dict(self._stays), 0
                    self._found(self._yard.to_seconds(self._stays))
                if all(candidate.id in self._stays for candidate in self._candidates):
                    return
            else:
                failures += 1
                self._give_way()
            if self._best >= 0:
                yield from self._recruit()
            yield True

    def _negotiate(self, rounds: float) -> Iterator[bool]:
        loads, rng = self._loads, self._rng
        for _ in range(int(rounds)):
            over, excess = loads.held > loads.capacity, self._excess()
            if not over.any() and excess.max() <= 0:
                return
            self._history *= P["decay"]
            self._history += P["hist"] * (over + P["smear"] * _widened(over, 20))
            share = (excess / np.maximum(self._allowance, 1))[:, None]
            self._rent = np.maximum(
                0,
                self._rent * 0.99
                + P["rent"]
                * np.where(share > 0, 0.2 + np.minimum(1, 20 * share), np.maximum(-0.2, 5 * share))
                * rng.random(),
            )
            troubled = set(np.flatnonzero(over.any(axis=1) | (excess > 0)).tolist())
            names = [n for n in self._stays if not troubled.isdisjoint(self._placers[n].resources)]
            rng.shuffle(names)
            others = min(P["others"] * (3 if excess.max() > 0 else 1), 8 / len(names))
            for name in names:
                if rng.random() < others or self._overload(name):
                    self._remove(name)
                    self._place(name)
                    yield True

    def _recruit(self) -> Iterator[bool]:
        """Changes the candidates until together they would beat the best plan."""
        rng = self._rng
        while self._problem.value(self._stays) <= self._best:
            waiting = [c for c in self._candidates if c.id not in self._stays]
            rng.shuffle(waiting)
            waiting.sort(key=lambda c: (self._setbacks[c.id], c.id not in self._promising))
            full = self._full_for()
            admissible = [c for c in waiting if not full(c)]
            if admissible:
                self._take_cheapest(admissible)
            elif waiting:
                self._force(waiting[0])
            else:
                return
            yield True

    def _take_cheapest(self, admissible: list[Service]) -> None:
        first = admissible[0]
        rank = (self._setbacks[first.id], first.id in self._promising)
        peers = [c for c in admissible if (self._setbacks[c.id], c.id in self._promising) == rank]
        offers = [(*self._cheapest(candidate.id), candidate) for candidate in peers[:4]]
        _, stay, chosen = min(offers, key=lambda offer: (offer[0] + 1) / offer[2].value)
        self._put(chosen.id, stay)

    def _force(self, candidate: Service) -> None:
        """Takes a candidate that the cuts have no room for, in place of others."""
        self._setbacks[candidate.id] += 1
        self._place(candidate.id)
        for cut in self._cuts:
            while cut.excess(self._stays) > 0:
                rivals = [c for c in self._served_candidates() if c.id in cut.weights]
                rivals = [c for c in rivals if c is not candidate] or rivals
                if not rivals:
                    break
                odds = [(cut.weights[c.id] / c.value) ** 4 for c in rivals]
                self._remove(self._rng.choices(rivals, odds)[0].id)

    def _give_way(self) -> None:
        """Drops a candidate, most likely one that is near the trouble."""
        served = self._served_candidates()
        if not served:
            self._history *= 0.2
            return
        capped = set(np.flatnonzero(self._excess() > 0).tolist())
        loads = self._loads
        over = (loads.held > loads.capacity).any(axis=0)
        odds = []
        for candidate in served:
            cells = list(loads.cells(self._stays[candidate.id]))
            near = any(r in capped or over[ticks].any() for r, ticks in cells)
            odds.append((0.05 + near + 3 * bool(self._overload(candidate.id))) / candidate.value)
        name = self._rng.choices(served, odds)[0].id
        self._setbacks[name] += 1
        self._remove(name)

    def _full_for(self) -> Callable[[Service], bool]:
        room = [(cut.weights, -cut.excess(self._stays)) for cut in self._cuts]
        return lambda service: any(weights.get(service.id, 0) > left for weights, left in room)

    def _served_candidates(self) -> list[Service]:
        return [candidate for candidate in self._candidates if candidate.id in self._stays]

    def _cheapest(self, name: str) -> tuple[float, Stay]:
        placer = self._placers[name]
        held, capacity = placer.window(self._loads.held), self._loads.capacity[placer.resources]
        history = placer.window(self._history)
        crowding = P["crowd"] * self._noise.random(capacity.shape) / capacity
        prices = (
            (held >= capacity) * (P["present"] + history) * (1 + np.maximum(0, held - capacity))
            + P.get("bare", 0.1) * history
            + crowding * (held + 1)
        )
        if self._rent.any():
            prices += self._rent[placer.resources] * placer.window(self._open)
        return placer.cheapest(prices, self._rng)

    def _place(self, name: str) -> None:
        self._put(name, self._cheapest(name)[1])

    def _put(self, name: str, stay: Stay) -> None:
        self._stays[name] = stay
        self._loads.add(stay)

    def _remove(self, name: str) -> None:
        self._loads.add(self._stays.pop(name), -1)

    def _overload(self, name: str) -> bool:
        held, resources = self._loads.held, self._problem.resources
        return any(
            held[cell].max() > resources[cell[0]].capacity
            for cell in self._loads.cells(self._stays[name])
        )

    def _excess(self) -> np.ndarray:
        return (self._loads.held * self._open).sum(axis=1) - self._allowance

    def _sound(self) -> bool:
        return not (self._loads.held > self._loads.capacity).any() and self._excess().max() <= 0


def _widened(over: np.ndarray, reach: int) -> np.ndarray:
    wide = over.copy()
    step = 1
    while step <= reach:
        wide[:, step:] |= wide[:, :-step].copy()
        wide[:, :-step] |= wide[:, step:].copy()
        step *= 2
    return wide


def _luby(number: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, ...: effort that suits a search of unknown length."""
    while (number + 1) & number:
        number -= (1 << (number.bit_length() - 1)) - 1
    return (number + 1) // 2
