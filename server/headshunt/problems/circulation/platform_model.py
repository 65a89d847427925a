"""The station level: the coupling orders and shunts that let some portions share their platforms.

Signed by the end that is used, the time at which a unit comes sorts it into its row, and so does
the time left when it goes. Two units that meet do not cross if both sort them the same way.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

from headshunt.modelling import Bool, Constraint, Expr, Linear, Model, Solution, total, weighted
from headshunt.problems.circulation.cuts import ANY_TYPE
from headshunt.problems.circulation.network import ARRIVAL, DEPARTURE, NOWHERE, Network, Side, reach
from headshunt.problems.circulation.portions import Detail, Portion, Shunt, Working
from headshunt.problems.circulation.problem import DOWN, UP, EmptyRun, Platform, Track

_REPLATFORMING_PENALTY, _SIDINGS_PENALTY = 600, 1200
"""In seconds of needless standing at a platform."""


@dataclass(frozen=True)
class _Passage:
    """One end of a stay."""

    time: Linear
    key: Linear
    platform: Platform | None = None
    side: Side | None = None
    """The trip, if it is one."""
    fades: int | None = None
    """A relaxed unit may still be there at this time, and then nothing more is known of it."""
    overnight: bool = False
    sidings: Bool | None = None
    """Whether it is a shunt of sidings, which the portions of one train may share."""
    train: Side | None = None


@dataclass(frozen=True)
class _Stay:
    portion: Portion
    track: Track
    ends: tuple[_Passage, _Passage]
    """How it comes and how it goes, so by ARRIVAL and DEPARTURE."""
    present: Bool | None = None


class PlatformModel:
    def __init__(
        self, network: Network, portions: Sequence[Portion], sizes: Mapping[int, int]
    ) -> None:
        """`sizes` are the most units that each trip has. Other portions may share those trips."""
        self.model = Model()
        self._network = network
        self._at: dict[Side, list[Portion]] = defaultdict(list)
        for portion in portions:
            for side in portion.sides:
                self._at[side].append(portion)
        calls = [network.call(side) for side in self._at]
        margin = max(reach(call.station) for call in calls) + 2 * len(portions) + 2
        self._zero = min(call.time for call in calls) - margin
        self._last = max(call.time for call in calls) + margin - self._zero
        self._places: dict[tuple[Portion, Side], list[Linear]] = {}
        self._shunts: dict[tuple[Portion, int], tuple[Linear, Linear]] = {}
        self._ways: dict[Portion, tuple[Bool, Bool]] = {}
        self._stays: dict[Track, list[_Stay]] = defaultdict(list)
        self._penalties: list[Linear] = []
        self._whole: dict[Side, tuple[Bool, _Passage | None]] = {}
        self._delays: list[Linear] = []
        self._order_trains(sizes)
        for portion in portions:
            self._add_portion(portion)
        for track, stays in self._stays.items():
            self._limit_length(track, stays)
            ordered = [stay for stay in stays if stay.portion.detail is not Detail.PRESENT]
            for one, other in combinations(ordered, 2):
                self._forbid_crossing(one, other)

    def prefer_few_shunts(self) -> None:
        self.model.minimise(total(self._penalties))

    def usual_ways(self) -> list[Constraint]:
        """Rules that most groups can keep, and that leave next to nothing to search."""
        turns = [(stays + direct).equals(1) for stays, direct in self._ways.values()]
        return turns + [total([delay]) <= len(self._places) for delay in self._delays]

    def working(self, portion: Portion, solution: Solution) -> Working:
        places: list[tuple[int, ...]] = [(), ()]
        shunts: list[Shunt | None] = [None, None]
        stays, direct = (solution[way] for way in self._ways.get(portion, (0, 0)))
        for side in portion.sides:
            places[side[1]] = tuple(solution[p] for p in self._places.get((portion, side), ()))
            if (portion, side[1]) in self._shunts and not stays:
                time, end = (solution[part] for part in self._shunts[portion, side[1]])
                if direct and side[1] == DEPARTURE:
                    time += self._network.call(side).station.replatforming_time
                shunts[side[1]] = Shunt(time + self._zero, end)
        return Working((places[0], places[1]), (shunts[0], shunts[1]), bool(direct))

    def _order_trains(self, sizes: Mapping[int, int]) -> None:
        """Each unit has a place in its train, and each place has one type at both ends."""
        model = self.model
        takers: dict[tuple[int, int], list[tuple[int, int, Linear]]] = defaultdict(list)
        for (trip, side), portions in self._at.items():
            if self._network.call((trip, side)).platform is None:
                continue
            for portion in portions:
                self._places[portion, (trip, side)] = []
                for k in portion.units:
                    takes: list[Linear] = [1]
                    if sizes[trip] > 1:
                        takes = [model.boolean() for _ in range(sizes[trip])]
                        model.add(total(takes).equals(1))
                    self._places[portion, (trip, side)].append(weighted(enumerate(takes)))
                    for place, taken in enumerate(takes):
                        takers[trip, place].append((side, k, taken))
        for units in takers.values():
            rivals = [[t for s, _, t in units if s == side] for side in (ARRIVAL, DEPARTURE)]
            for kind in {k for s, k, _ in units if s == ARRIVAL}:
                rivals.append([t for s, k, t in units if (s == ARRIVAL) == (k == kind)])
            for rival in rivals:
                if len(rival) > 1:
                    model.add(total(rival) <= 1)

    def _along(self, portion: Portion, side: Side, unit: int) -> Linear:
        """A unit's place in its train as it stands at the platform, rising towards the up end."""
        return axis(self._network, side) * self._places[portion, side][unit]

    def _add_portion(self, portion: Portion) -> None:
        network = self._network
        checked = [side for side in portion.sides if network.call(side).platform]
        origin, destination = network.stations(portion.arc)
        local = origin is destination
        if portion.detail is Detail.WHOLE and local and len(checked) == 2:
            self._add_turn(portion)
            return
        times: dict[int, Linear] = {side[1]: self._shunt_limits(side)[1] for side in portion.sides}
        for side in checked:
            trip, station = self._trip_passage(side), network.call(side).station
            if portion.detail is Detail.PRESENT:
                least = max(1, min(station.platform_time, station.turn_time // 2))
                other = _Passage(trip.time + _SENSE[side[1]] * least, 0)
            elif portion.detail is Detail.WHOLE and local and not origin.has_sidings:
                time = self._last * (side[1] == ARRIVAL)
                other = _Passage(time, 0, trip.platform, overnight=True)
                self._note_parting(side, None)
            else:
                sidings = self.model.boolean(station.has_sidings and (local or portion.relaxed))
                other = self._shunt(portion, side, sidings, prompt=True)
                times[side[1]] = other.time
                self._penalties.append(_SENSE[side[1]] * other.time)
            self._add_stay(portion, side, trip, other)
        run = network.run(portion.arc)
        if run and len(times) == 2:
            away = total([times[DEPARTURE]]) - times[ARRIVAL]
            self.model.add(away >= run.duration)
            if len(checked) == 2 and len(portion.units) > 1:
                self._keep_order_on_run(portion, run, away)

    def _keep_order_on_run(self, portion: Portion, run: EmptyRun, away: Expr) -> None:
        model = self.model
        remarshalled = model.boolean(None if run.remarshalling_time else False)
        model.add(away >= (run.remarshalling_time or 0), remarshalled)
        same_ends = model.boolean()
        out, back = (total([self._shunts[portion, side][1]]) for side in (ARRIVAL, DEPARTURE))
        model.add(out.equals(back), same_ends)
        model.add(out.equals(-back), ~same_ends)
        kept = same_ends if run.arrives_reversed else ~same_ends
        self._keep_order(portion, 1, [kept, ~remarshalled])
        self._keep_order(portion, -1, [~kept, ~remarshalled])

    def _keep_order(self, portion: Portion, turned: int, when: list[Bool]) -> None:
        for one, other in combinations(range(len(portion.units)), 2):
            rises = self.model.boolean()
            for side, sign in zip(portion.sides, (1, turned), strict=True):
                places = (self._along(portion, side, unit) for unit in (one, other))
                step = weighted(zip((-sign, sign), places, strict=True))
                self.model.add(step >= 1, [rises, *when])
                self.model.add(step <= -1, [~rises, *when])

    def _add_turn(self, portion: Portion) -> None:
        """Between two trips at one station, a portion stays, changes platform or uses sidings."""
        model, (came, goes) = self.model, portion.sides
        arrival, departure = self._trip_passage(came), self._trip_passage(goes)
        call = self._network.call(came)
        station, same_track = call.station, call.track is self._network.call(goes).track
        spare = self._shunt_limits(goes)[0] - self._shunt_limits(came)[0]
        can_go = station.has_sidings and spare >= station.siding_time
        sidings = model.boolean(None if can_go else False)
        stays = ~sidings if same_track else model.boolean(False)
        direct = model.boolean(False) if same_track else ~sidings
        self._ways[portion] = stays, direct
        self._penalties.append(_SIDINGS_PENALTY * sidings + _REPLATFORMING_PENALTY * direct)
        if same_track:
            self._add_stay(portion, came, arrival, departure, stays if can_go else None)
        if not can_go and same_track:
            self._note_parting(came, None)
            self._note_parting(goes, None)
        else:
            out = self._shunt(portion, came, sidings, not same_track, [sidings] * same_track)
            back = self._shunt(portion, goes, sidings, False, [sidings] * same_track)
            latest = self._shunt_limits(goes)[1]
            self._add_stay(portion, came, arrival, out, sidings if same_track else None)
            self._add_stay(portion, goes, departure, back, sidings if same_track else None)
            away = total([back.time]) - out.time
            model.add(away >= station.siding_time, sidings)
            model.add(away.equals(0), direct)
            model.add(total([out.time]) <= latest - station.replatforming_time, direct)
            if can_go:
                standing = model.integer(0, spare)
                model.add(standing >= spare - away, sidings)
                self._penalties.append(standing)
        self._keep_order(portion, 1, [~sidings])

    def _trip_passage(self, side: Side) -> _Passage:
        call = self._network.call(side)
        time = call.time - self._zero
        key = time if side[1] == ARRIVAL else self._last - time
        return _Passage(time, call.end * key, call.platform, side)

    def _shunt_limits(self, side: Side) -> tuple[int, int]:
        """How near to its trip a shunt may be: with the whole train, and with this side's portions."""
        portions = self._at[side]
        arcs = {portion.arc for portion in portions if not portion.relaxed}
        distant = any(portion.detail is Detail.DISTANT for portion in portions)
        parted = len(arcs) > 1 or (distant and any(map(self._network.is_short, arcs)))
        whole, part = (shunt_limit(self._network, side, p) - self._zero for p in (False, parted))
        return whole, part

    def _note_parting(self, side: Side, shunt: _Passage | None) -> Linear:
        """How near to its trip this shunt may be. None is a portion that stays where it is."""
        model, (nearest, near) = self.model, self._shunt_limits(side)
        if nearest == near:
            return near
        whole, first = self._whole.get(side) or (model.boolean(), None)
        self._whole[side] = whole, first or shunt
        model.any_of([shunt.sidings] if shunt and shunt.sidings else [], whole)
        if first and shunt:
            model.add(total([first.key]).equals(shunt.key), whole)
        return near + (nearest - near) * whole

    def _shunt(
        self, portion: Portion, side: Side, sidings: Bool, prompt: bool, when: Sequence[Bool] = ()
    ) -> _Passage:
        network, model, call = self._network, self.model, self._network.call(side)
        assert call.track is not None
        near, far = self._shunt_limits(side)[0], call.time - self._zero
        far += _SENSE[side[1]] * reach(call.station)
        if portion.detail is Detail.WHOLE:
            far = self._last - 1 if side[1] == ARRIVAL else 1
            if portion.arc.home == NOWHERE:
                far = network.call(portion.sides[1 - side[1]]).time - self._zero
        elif portion.detail is Detail.DISTANT and not (
            call.station.has_sidings
            or len(network.tracks_at[call.station]) > 1
            or network.runs[call.station, side[1]]
        ):
            near = far
        time = model.integer(near, far) if side[1] == ARRIVAL else model.integer(far, near)
        size = self._last - time if side[1] == ARRIVAL else time
        end: Linear = call.track.shunt_ends[0]
        key = size * call.track.shunt_ends[0]
        if len(call.track.shunt_ends) > 1:
            up, most = model.boolean(), model.bounds(size)[1]
            end, key = DOWN + (UP - DOWN) * up, model.integer(-most, most)
            model.add(key.equals(size), up)
            model.add(key.equals(-size), ~up)
        self._shunts[portion, side[1]] = time, end
        known = (None, far) if portion.relaxed else (call.platform, None)
        shunt = _Passage(time, key, known[0], fades=known[1], sidings=sidings, train=side)
        delay = _SENSE[side[1]] * (time - self._note_parting(side, shunt))
        model.add(delay >= 0, when)
        self._delays += [delay] * prompt
        return shunt

    def _add_stay(
        self,
        portion: Portion,
        side: Side,
        trip: _Passage,
        other: _Passage,
        present: Bool | None = None,
    ) -> None:
        assert trip.platform is not None
        ends = (trip, other) if side[1] == ARRIVAL else (other, trip)
        self._stays[trip.platform.track].append(_Stay(portion, trip.platform.track, ends, present))

    def _limit_length(self, track: Track, stays: Sequence[_Stay]) -> None:
        parts: dict[Platform, list[_Stay]] = defaultdict(list)
        for stay in stays:
            for part in dict.fromkeys(end.platform for end in stay.ends):
                if part and part.rank is not None:
                    parts[part].append(stay)
        for length, there in [(track.length, stays), *((p.length, s) for p, s in parts.items())]:
            lengths = [self._length(stay.portion) for stay in there]
            if length is None or sum(lengths) <= length:
                continue
            intervals = []
            for stay in there:
                start, end = (passage.time for passage in stay.ends)
                intervals.append(self.model.interval(start, end - start, end, stay.present))
            self.model.cumulative(intervals, lengths, length)

    def _length(self, portion: Portion) -> int:
        types = self._network.problem.unit_types
        shortest = min(kind.length for kind in self._network.trips[portion.sides[0][0]].unit_types)
        return sum(shortest if k == ANY_TYPE else types[k].length for k in portion.units)

    def _forbid_crossing(self, one: _Stay, other: _Stay) -> None:
        if one.portion is other.portion:
            return
        apart = [total([a.ends[1].time]) <= b.ends[0].time for a, b in ((one, other), (other, one))]
        if any(self._truth(gone) for gone in apart):
            return
        escapes = [~stay.present for stay in (one, other) if stay.present is not None]
        escapes += [literal for gone in apart for literal in self._implying([(gone, [])])]
        unknown = [self._waivers(one, other, end) for end in (ARRIVAL, DEPARTURE)]
        for u, v in product(range(len(one.portion.units)), range(len(other.portion.units))):
            orders = [
                *self._implying(list(self._below(one, u, other, v, unknown))),
                *self._implying(list(self._below(other, v, one, u, unknown))),
            ]
            self.model.any_of([*escapes, *orders])

    def _waivers(self, one: _Stay, other: _Stay, end: int) -> list[Bool]:
        """Literals that can be true only if a relaxed unit has faded, and the other is there."""
        waivers = []
        for fades in {one.ends[end].fades, other.ends[end].fades}:
            if fades is not None:
                beyond = [_SENSE[end] * total([fades, -1 * s.ends[end].time]) for s in (one, other)]
                waivers += self._implying([(gap >= 0, []) for gap in beyond])
        return waivers

    def _below(
        self, low: _Stay, u: int, high: _Stay, v: int, waivers: Sequence[list[Bool]]
    ) -> Iterator[tuple[Constraint, list[Bool]]]:
        """What must hold, unless waived, for one unit to stand on the down side of another."""
        for end in (ARRIVAL, DEPARTURE):
            a, b = low.ends[end], high.ends[end]
            ranks = [p.rank for p in (a.platform, b.platform) if p and p.rank is not None]
            if len(ranks) == 2 and ranks[0] > ranks[1]:
                yield Expr({}) >= 1, []
            if a.side and a.side == b.side:
                step = self._along(high.portion, a.side, v) - self._along(low.portion, a.side, u)
                yield total([step]) >= 1, []
            elif not (a.overnight and b.overnight):
                # A relaxed unit may in truth be part of the other's portion, and move with it.
                may_tie = a.fades is not None or b.fades is not None
                step = total([b.key]) - a.key
                if may_tie or not (a.sidings and b.sidings and a.train == b.train):
                    yield step >= int(not may_tie), waivers[end]
                else:
                    yield step + a.sidings >= 1, []
                    yield step + b.sidings >= 1, []

    def _implying(self, rules: Sequence[tuple[Constraint, list[Bool]]]) -> list[Bool]:
        """A literal that enforces each rule unless it is waived, or none if they cannot hold."""
        if any(self._truth(rule) is False and not waivers for rule, waivers in rules):
            return []
        literal = self.model.boolean()
        for rule, waivers in rules:
            if not self._truth(rule):
                self.model.add(rule, [literal, *(~waiver for waiver in waivers)])
        return [literal]

    def _truth(self, rule: Constraint) -> bool | None:
        """Whether a one-sided rule holds, if the variables' ranges decide it."""
        least, most = self.model.bounds(Expr(rule.terms))
        if rule.lower is not None:
            return True if least >= rule.lower else False if most < rule.lower else None
        assert rule.upper is not None
        return True if most <= rule.upper else False if least > rule.upper else None


_SENSE = {ARRIVAL: 1, DEPARTURE: -1}
"""Which way in time a stay extends from its trip."""


def axis(network: Network, side: Side) -> int:
    """1 if a train stands with the front that it has at its origin towards the down end, else -1."""
    end = network.call(side).end
    if side[1] == DEPARTURE:
        return -end
    return -end if network.trips[side[0]].arrives_reversed else end


def shunt_limit(network: Network, side: Side, parted: bool) -> int:
    call = network.call(side)
    handling = (call.station.decoupling_time, call.station.coupling_time)[side[1]]
    return call.time + _SENSE[side[1]] * (call.station.platform_time + handling * parted)
