"""Seeded tiny depots, and their best plans by trying every night of every unit, minute by minute.

It reads the request itself and uses nothing of the product.
"""

from collections import namedtuple
from itertools import combinations, permutations
from random import Random

from benchmarks.converters.depot import EVENING
from headshunt_client.v1 import depot_pb2 as pb
from tests.depot.nights import add_unit, close, depot, minutes

Hold = namedtuple("Hold", "track section claim enter leave clear")
ALWAYS = -99


def tiny_depot(seed):
    random = Random(seed)
    tracks = random.choice(["M1 S1", "M1 W1", "M1 W1 S1", "M1 M2 S1", "M1 S1 S2", "M1 W1 S1"])
    works = {name: random.randint(1, 3) for name in ("m", "m2", "w") if name[0].upper() in tracks}
    request = depot(tracks, works, max_storage_stays=random.choice([0, 1, 1, 2]))
    problem = request.depot
    for yard in problem.yards:
        yard.layout = random.choice([pb.DEPOT_LAYOUT_THROUGH, pb.DEPOT_LAYOUT_STUB_END])
    if random.random() < 0.2:
        problem.works[1].yard_ids.append(problem.yards[-1].id)
    if random.random() < 0.3:
        before, after = random.sample(sorted(works), 2)
        problem.precedences.add(before_work_id=before, after_work_id=after)
    if random.random() < 0.5:
        _add_move_times(problem, random)
    places = [(track, section) for track in tracks.split() for section in (0, 1)]
    for name in "abc":
        arrival, size = random.randint(0, 3), random.choice(["short", "short", "long"])
        fewest = 0 if problem.max_storage_stays and "S" in tracks else 1
        needs = " ".join(random.sample(sorted(works), random.randint(fewest, 2)))
        unit = add_unit(request, name, size, arrival, arrival + random.randint(2, 5), needs)
        unit.weight = random.choice([1, 1, 2, 1.5])
        track, section = random.choice(places[:4])
        taken = {(track, section)} if size == "short" else {(track, 0), (track, 1)}
        if random.random() < 0.3 and taken <= set(places):
            places = [place for place in places if place not in taken]
            unit.initial_track_id = track
            unit.initial_section = section + 1 if size == "short" else 0
    if random.random() < 0.3:
        start = random.randint(3, 6)
        close(request, random.choice(tracks.split()), start, start + random.randint(1, 2))
    return request


def _add_move_times(problem, random):
    problem.transfer_time.seconds = 60
    if random.random() < 0.4:
        length = minutes(random.choice([0, 2]))
        problem.transfers.add(from_yard_id="M", to_yard_id=problem.yards[-1].id, duration=length)
    if random.random() < 0.4:
        random.choice(problem.yards).entry_time.seconds = 60
        random.choice(problem.yards).exit_time.seconds = 60
    if random.random() < 0.4:
        problem.throat = pb.DEPOT_THROAT_ONE_MOVE_AT_A_TIME


def best(request, most_delay):
    """The least delay and then moves among plans with at most this delay, or None."""
    rules = _Rules(request.depot)
    options = [sorted(rules.nights(unit, most_delay)) for unit in request.depot.units]
    found = [(most_delay, 99)]

    def choose(options, delay, moves):
        if not options:
            found.append((delay, moves))
            return
        first, *rest = sorted(options, key=len)
        if not first:
            return
        least = [sum(nights[0][goal] for nights in rest) for goal in (0, 1)]
        for own_delay, own_moves, holds in first:
            if (delay + own_delay + least[0], moves + own_moves + least[1]) >= found[-1]:
                break
            room = found[-1][0] - delay - own_delay
            left = [[n for n in ns if n[0] <= room and rules.agree(holds, n[2])] for ns in rest]
            choose(left, delay + own_delay, moves + own_moves)

    choose(options, 0, 0)
    return found[-1] if len(found) > 1 else None


def _minute(time):
    return (time.seconds - EVENING) // 60


class _Rules:
    def __init__(self, problem):
        self.problem = problem
        yards = {yard.id: yard for yard in problem.yards}
        self.yard = {track.id: yards[track.yard_id] for track in problem.tracks}
        self.works = {work.id: work for work in problem.works}

    def nights(self, unit, most_delay):
        arrival, due = _minute(unit.arrival), _minute(unit.departure)
        slack = int(most_delay / unit.weight)
        sections = (1, 2) if unit.size == pb.DEPOT_UNIT_SIZE_SHORT else (0,)
        places = [(track, section) for track in self.yard for section in sections]

        def stay(holds, track, section, claim, enter, todo, stores, wait):
            yard, initial = self.yard[track], claim == ALWAYS
            for size in range(len(todo) + 1):
                for now in combinations(todo, size):
                    rest, idle = [work for work in todo if work not in now], not now and not initial
                    if not self._may_do(now, rest, yard, idle) or idle > stores:
                        continue
                    ready = max(enter, arrival) + self._length(now) + idle
                    for leave in range(ready, due + slack - wait - self._length(rest) + 1):
                        here = Hold(track, section, claim, enter, leave, None)
                        yield from onward(holds, here, rest, stores - idle, wait)

        def onward(holds, here, todo, stores, wait):
            out = here._replace(clear=here.leave + self.yard[here.track].exit_time.seconds // 60)
            if not todo and due <= out.clear <= due + slack - wait and self._fits(holds, out):
                yield unit.weight * (wait + out.clear - due), len(holds), (*holds, out)
            for track, section in places if todo or stores else ():
                left = here._replace(clear=here.leave + self._transfer(here.track, track))
                if self._fits(holds, left):
                    times = (left.leave, left.clear)
                    yield from stay((*holds, left), track, section, *times, todo, stores, wait)

        start = (list(unit.work_ids), self.problem.max_storage_stays)
        if unit.initial_track_id:
            place = (unit.initial_track_id, unit.initial_section)
            return set(stay((), *place, ALWAYS, ALWAYS, *start, 0))
        return {
            night
            for track, section in places
            for wait in range(slack + 1)
            for enter in [arrival + wait + self.yard[track].entry_time.seconds // 60]
            for night in stay((), track, section, arrival + wait, enter, *start, wait)
        }

    def _length(self, works):
        return sum(self.works[work].long_duration.seconds // 60 for work in works)

    def _may_do(self, now, later, yard, idle):
        early = (
            p.after_work_id in now and p.before_work_id in later for p in self.problem.precedences
        )
        able = all(yard.id in self.works[work].yard_ids for work in now)
        return able and not any(early) and (not idle or yard.use == pb.DEPOT_YARD_USE_STORAGE)

    def _transfer(self, start, end):
        for row in self.problem.transfers:
            if {row.from_yard_id, row.to_yard_id} == {self.yard[start].id, self.yard[end].id}:
                return row.duration.seconds // 60
        return self.problem.transfer_time.seconds // 60

    def _fits(self, earlier, hold):
        closed = [c.window for c in self.problem.closures if c.track_id == hold.track]
        spans = [(_minute(window.start), _minute(window.end)) for window in closed]
        spans += [(other.claim, other.clear) for other in earlier if other.track == hold.track]
        return not any(hold.claim < end and start < hold.clear for start, end in spans)

    def agree(self, one, other):
        for a in one:
            for b in other:
                meet = a.track == b.track and a.claim < b.clear and b.claim < a.clear
                if meet and not any(self._shares(*pair) for pair in permutations((a, b))):
                    return False
        return not self.problem.throat or _moving(one).isdisjoint(_moving(other))

    def _shares(self, first, second):
        if (first.section, second.section) != (1, 2):
            return False
        if first.claim > second.claim or first.enter > second.enter:
            return False
        if self.yard[first.track].layout == pb.DEPOT_LAYOUT_THROUGH:
            return first.leave <= second.leave and first.clear <= second.clear
        return first.leave >= second.leave and first.clear >= second.clear


def _moving(holds):
    return {t for h in holds for t in (*range(h.claim, h.enter), *range(h.leave, h.clear))}
