"""Books the work whose time is fixed, then each outbound train's way out, as late as is on time."""

from collections.abc import Callable

from headshunt.problems.freight.yard.bookings import Booking
from headshunt.problems.freight.yard.plan import Exit, Job
from headshunt.problems.freight.yard.problem import Kind, Yard
from headshunt.problems.freight.yard.search.choices import Departures
from headshunt.problems.freight.yard.search.diaries import Diaries, Diary, Work
from headshunt.problems.reading import FOREVER


class Stopped(Exception):
    """The run was told to stop in the middle of a simulation."""


class Exits:
    def __init__(self, yard: Yard, chosen: Departures, stop: Callable[[], bool]) -> None:
        self.yard, self.chosen = yard, chosen
        self.diaries = Diaries(yard)
        self.of: dict[int, Exit] = {}
        self.roll_ins: dict[int, Job] = {}
        self.pull_backs: list[Job] = []
        self.faults = 0
        self._pull_outs: dict[int, Job] = {}
        self._tracks = {
            track: Diary.open_during(yard)
            for track in yard.of_kind[Kind.DEPARTURE]
            if track not in chosen.shut or track in yard.standing
        }
        trains = [
            b
            for b, train in enumerate(yard.outbound)
            if train.today and train.track is None and b not in chosen.cancelled
        ]
        self._book_fixed(trains)
        for b in sorted(range(len(yard.outbound)), key=self._aim):
            self._send_made_up(b)
        for b in sorted(trains, key=self._aim):
            if stop():
                raise Stopped
            if yard.of_kind[Kind.DEPARTURE]:
                self._send_by_departure_track(b)
            elif times := self._inspect(b, yard.start):
                close = times[0]
                self.of[b] = Exit(close, times[1], times[1], None, None, self._inspection(close))

    def _aim(self, b: int) -> int:
        train = self.yard.outbound[b]
        return max(train.due, self.yard.start, min(self.chosen.aims.get(b, 0), train.latest))

    def _book_fixed(self, trains: list[int]) -> None:
        yard, diaries = self.yard, self.diaries
        fixed: list[tuple[int | None, Work, int, int]] = [
            *((t.roll_in, diaries.roll_in, t.rolling, i) for i, t in enumerate(yard.inbound)),
            *((time, diaries.pull_back, yard.pulling_back, 0) for time in yard.fixed_pull_backs),
            *((yard.outbound[b].pull_out, diaries.pull_out, yard.pulling_out, b) for b in trains),
        ]
        for time, work, length, train in sorted(fixed, key=lambda item: item[0] or 0):
            if time is None:
                continue
            if work.earliest(time, length) != time:
                self.faults += work is diaries.pull_back
            elif work is diaries.pull_back:
                self.pull_backs.append(work.book(time, length))
            else:
                jobs = self.roll_ins if work is diaries.roll_in else self._pull_outs
                jobs[train] = work.book(time, length)

    def _inspect(self, b: int, ready: int) -> tuple[int, int] | None:
        """When a train that is coupled by `ready` is inspected, and when it leaves."""
        length, aim, work = self.yard.inspecting_out, self._aim(b), self.diaries.inspect_out
        start = work.latest(aim - length, length) if length else aim
        if start < ready:
            start = work.earliest(ready, length) if length else ready
        leave = max(aim, start + length)
        return (start, leave) if leave <= self.yard.outbound[b].latest else None

    def _inspection(self, start: int) -> Job | None:
        length = self.yard.inspecting_out
        return self.diaries.inspect_out.book(start, length) if length else None

    def _send_made_up(self, b: int) -> None:
        yard, train = self.yard, self.yard.outbound[b]
        if train.track is None:
            return
        times = self._inspect(b, yard.start) if train.today else None
        if times:
            inspection = self._inspection(times[0])
            self.of[b] = Exit(yard.start, yard.start, times[1], train.track, None, inspection)
        self.faults += train.today and not times
        if stands := (times[1] if times else yard.end) - yard.start:
            self._tracks[train.track].book(yard.start, stands)

    def _send_by_departure_track(self, b: int) -> None:
        yard, work, length = self.yard, self.diaries.pull_out, self.yard.pulling_out
        job = self._pull_outs.get(b)
        if yard.outbound[b].pull_out is not None:
            if job and not self._try(b, job.start, job):
                work.cancel(job)
            return
        times = self._inspect(b, yard.start + length)
        if times is None:
            return
        for wish in (self.chosen.closes.get(b, FOREVER), FOREVER):
            start = work.latest(min(wish, times[0] - length), length)
            if start >= yard.start and self._try(b, start):
                return
        start = max(start, yard.start)
        frees = {end for diary in self._tracks.values() for end in diary.ends if end > start}
        for time in sorted({start, *frees})[:-1]:
            time = work.earliest(time, length)
            if time + length > yard.outbound[b].latest or self._try(b, time):
                return

    def _try(self, b: int, start: int, job: Job | None = None) -> bool:
        """Books the train's way out, if it has one with a pull-out at `start`."""
        yard, length = self.yard, self.yard.pulling_out
        times = self._inspect(b, start + length)
        if times is None:
            return False
        stands, need = times[1] - start, self.chosen.lengths.get(b, 0)
        free = [track for track, diary in self._tracks.items() if diary.is_free(start, stands)]
        if not free:
            return False
        sizes = yard.tracks
        track = min(free, key=lambda a: (max(0, need - sizes[a].length), sizes[a].length))
        self._tracks[track].book(start, stands)
        job = job or self.diaries.pull_out.book(start, length)
        self.of[b] = Exit(start, start + length, times[1], track, job, self._inspection(times[0]))
        return True

    def claims(self, held: list[Booking]) -> dict[int, int]:
        """The cars on a formation track at the start go to the first train that can take them."""
        yard, formed_on = self.yard, {}
        for track in yard.of_kind[Kind.FORMATION]:
            cars = yard.standing.get(track, ())
            length = sum(yard.cars[c].length for c in cars)
            for b in min((held[c].trains for c in cars), key=len, default=()):
                train = yard.outbound[b]
                if b in self.of and b not in formed_on and train.track is None:
                    way = self.of[b].departure_track
                    if length <= min(
                        train.limit, yard.tracks[track if way is None else way].length
                    ):
                        formed_on[b] = track
                        break
        return formed_on
