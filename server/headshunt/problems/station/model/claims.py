"""Keeps the free trains apart: track circuits, buffer times and protected work."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product

from headshunt.modelling import Interval, Linear
from headshunt.problems.station.infrastructure import Hold, Route
from headshunt.problems.station.model.formula import Flag, Formula, no
from headshunt.problems.station.model.journey import Stop


@dataclass(frozen=True, eq=False)
class Claim:
    start: Linear
    end: Linear
    present: Flag
    owners: frozenset[str] = frozenset()
    """Claims that share an owner are one train's, and do not conflict."""


@dataclass
class _Resource:
    """A sole claim conflicts with every other, and a shared one only with those that are sole."""

    sole: list[Claim] = field(default_factory=list)
    shared: list[Claim] = field(default_factory=list)


class Claims:
    def __init__(
        self, formula: Formula, buffer_time: int, single: frozenset[str], exact: bool
    ) -> None:
        """The `single` tracks hold one train at a time."""
        self._f, self._buffer_time, self._single, self._exact = formula, buffer_time, single, exact
        self._circuits: dict[str, _Resource] = defaultdict(_Resource)
        self._gates: dict[str, _Resource] = defaultdict(_Resource)
        """Entering and leaving, with the buffer time."""
        self._passages: dict[str, _Resource] = defaultdict(_Resource)
        """Entering and leaving, against protected work."""
        self._intervals: dict[Claim, Interval] = {}

    def hold(self, holds: Iterable[Hold], time: Linear, when: Flag, owners: frozenset[str]) -> None:
        for circuit, start, end in holds:
            self._circuits[circuit].sole.append(Claim(time + start, time + end, when, owners))

    def protect(self, track: str, span: tuple[Linear, Linear], when: Flag) -> None:
        self._passages[track].shared.append(Claim(*span, when))

    def add(self, stop: Stop, stands_after: Linear) -> None:
        """A halt, and the move that may follow it until `stands_after`."""
        f, berth, owners = self._f, stop.berth, stop.berth.owners
        stands, cleared = stop.coming.stop, berth.end + self._buffer_time
        enters, leaves = any(flag is not False for flag in berth.enters), f.any(berth.leaves)
        entry_over = (
            self._entry_over(stop, leaves) if enters and set(berth.at) - self._single else 0
        )
        for track, here in berth.at.items():
            self._circuits[track].shared.append(Claim(stop.counts_from, berth.end, here, owners))
            coming, going = enters and here, f.both(here, leaves)
            self._passages[track].sole.append(Claim(berth.begin, stands, coming, owners))
            self._passages[track].sole.append(Claim(berth.leave, berth.end, going, owners))
            gates = self._gates[track].sole
            if track in self._single:
                gates.append(Claim(berth.begin, cleared, here, owners))
            else:
                gates.append(Claim(berth.begin, entry_over, coming, owners))
                gates.append(Claim(berth.leave, cleared, going, owners))
        self._hold_routes(stop, stands_after)

    def enforce(self) -> None:
        protected = [resource for resource in self._passages.values() if resource.shared]
        # Circuits along one stretch of route have the same claims, so one constraint serves.
        distinct = {
            tuple(
                tuple(c for c in claims if c.present is not False) for claims in (r.sole, r.shared)
            ): None
            for r in (*self._circuits.values(), *self._gates.values(), *protected)
        }
        pairs: dict[tuple[Claim, Claim], None] = {}
        for sole, shared in distinct:
            if self._exact:
                pairs |= dict.fromkeys((*combinations(sole, 2), *product(sole, shared)))
            elif sole and not frozenset.intersection(*(c.owners for c in (*sole, *shared))):
                self._all_at_once(sole, shared)
        for one, other in pairs:
            if not one.owners & other.owners:
                spans = (one.start, one.end), (other.start, other.end)
                self._f.apart(*spans, one.present, other.present)

    def _entry_over(self, stop: Stop, leaves: Flag) -> Linear:
        """The buffer time after entering, cut short where the train's own leaving takes over."""
        f, leave = self._f, stop.berth.leave
        full = stop.coming.stop + self._buffer_time
        if self._exact or leaves is False or self._buffer_time <= stop.coming.dwell:
            return full
        over, quick = f.number(f.least(stop.coming.stop), f.most(full)), f.flag(False)
        f.require(leaves, quick)
        f.equal(over, full, no(quick))
        f.equal(over, leave, quick)
        return over

    def _hold_routes(self, stop: Stop, stands_after: Linear) -> None:
        """Holds that last to the end of the run count from there, so that routes can share them."""
        users: dict[tuple[str, int, int, bool], list[Route]] = defaultdict(list)
        for route in stop.routes:
            for circuit, start, end in dict.fromkeys(route.holds):
                to_end = end >= route.running_time > start
                users[circuit, start, end - route.running_time * to_end, to_end].append(route)
        flags: dict[tuple[Route, ...], Flag] = {tuple(stop.routes): stop.moves_on}
        claims: dict[tuple[tuple[Route, ...], int, int, bool], Claim] = {}
        leave = stop.berth.leave
        for (circuit, start, end, to_end), routes in users.items():
            group = tuple(routes)
            if group not in flags:
                flags[group] = self._f.any(stop.routes[route] for route in group)
            if (key := (group, start, end, to_end)) not in claims:
                times = {route.running_time * to_end for route in group}
                base = leave + min(times) if len(times) == 1 else stands_after
                claims[key] = Claim(leave + start, base + end, flags[group], stop.berth.owners)
            self._circuits[circuit].sole.append(claims[key])

    def _all_at_once(self, sole: Sequence[Claim], shared: Sequence[Claim]) -> None:
        model, intervals = self._f.model, [self._interval(claim) for claim in (*sole, *shared)]
        if len(sole) > 1:
            model.no_overlap(intervals[: len(sole)])
        if shared:
            model.cumulative(intervals, [len(shared)] * len(sole) + [1] * len(shared), len(shared))

    def _interval(self, claim: Claim) -> Interval:
        if claim not in self._intervals:
            self._intervals[claim] = self._f.interval(claim.start, claim.end, claim.present)
        return self._intervals[claim]
