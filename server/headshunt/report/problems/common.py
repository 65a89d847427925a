"""The charts that any schedule gives: tracks, crews, moves and utilisation."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle, pairwise

from headshunt.formats.schedules.schedule import Job, Movement, Occupation, Schedule
from headshunt.formats.wording import span
from headshunt.report.pictures.picture import (
    BLUE,
    CLOSED,
    GREY,
    INK,
    LATE,
    PALE,
    PURPLE,
    SKY,
    SLATE,
    YELLOW,
    Style,
    styles,
)
from headshunt.report.pictures.timeline import Bar, Mark, Timeline
from headshunt_client.v1.time_pb2 import TimeWindow

OFF_DUTY = Style("Off duty", PALE, "/")
CANCELLED = Style("Cancelled", INK)
STANDING = Style("Standing", SKY)

_SLICES = (60, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400)
_MOST_SLICES = 150
_DARK_MOVES = ((INK, ""), (INK, "x"), (SLATE, ""))
_BRIGHT_MOVES = ((BLUE, ""), (PURPLE, ""), (YELLOW, ""), (GREY, ""))
_INSTANTS = {"arrival": "triangle-right", "departure": "square"}


@dataclass
class Charts:
    """Draws one schedule, with the same axis and the same colours throughout."""

    schedule: Schedule
    also: Sequence[int] = ()
    """Other times that the axis must include."""
    has_dark_moves: bool = True
    """For charts that they share with tasks, which have the colours."""

    @cached_property
    def extent(self) -> list[int]:
        times = [*self.schedule.times(), *self.also]
        return [min(times), max(times)] if times else []

    @cached_property
    def task_styles(self) -> dict[str, Style]:
        return styles(sorted(job.kind for job in self.schedule.jobs), avoid=[SKY])

    def occupation(self, each: Occupation, style: Style, lanes: range | None = None) -> Bar:
        """With the tasks that are done meanwhile."""
        start, end = each.start, each.end
        parts = [
            self.task(job, each.track)
            for job in self._jobs_at[each.track, each.occupant]
            if (start is None or job.end > start) and (end is None or job.start < end)
        ]
        place = ", ".join(filter(None, [each.track, each.position]))
        details = [f"{each.occupant} on {place}", *filter(None, [each.kind, each.note])]
        ids = [each.occupant, *each.ids]
        return Bar(each.track, start, end, style, each.occupant, details, ids, lanes, parts)

    def closures(self, lanes: range | None = None) -> list[Bar]:
        return [
            Bar(
                each.track,
                each.start,
                each.end,
                CLOSED,
                "",
                [f"{each.track} is closed", each.note],
                lanes=lanes,
            )
            for each in self.schedule.closures
        ]

    def task(self, job: Job, row: str) -> Bar:
        facts = {"Task": job.id, "Track": job.track, "At": job.facility, "By": ", ".join(job.crews)}
        details = [f"{job.kind}: {job.subject}", *(f"{k}: {v}" for k, v in facts.items() if v)]
        ids = [job.id, job.subject, job.facility]
        return Bar(row, job.start, job.end, self.task_styles[job.kind], job.subject, details, ids)

    def tracks(self, caption: str, bars: list[Bar], labels: Mapping[str, str] = {}) -> Timeline:
        """Tracks on which nothing happens are left out, unless they have a label."""
        used = {bar.row for bar in bars} | labels.keys()
        rows = {id_: labels.get(id_, id_) for id_ in self.schedule.tracks if id_ in used}
        return Timeline("Track occupation", caption, rows, bars, extent=self.extent)

    def crews(self, shifts: Mapping[str, Sequence[TimeWindow]], title: str = "Crews") -> Timeline:
        """A row for each crew, and for each facility that works without one."""
        jobs = self.schedule.jobs
        bars = [
            self.task(job, row) for job in jobs for row in job.crews or [job.facility or job.kind]
        ]
        bars += [bar for crew, hours in shifts.items() for bar in self.off_duty(crew, hours)]
        rows = {crew: crew for crew in shifts}
        return Timeline(title, "", rows, bars if jobs else [], extent=self.extent)

    def off_duty(self, row: str, hours: Sequence[TimeWindow]) -> list[Bar]:
        if not hours or not self.extent:
            return []
        (reached, last), gaps = self.extent, []
        for window in sorted(hours, key=lambda each: each.start.seconds):
            gaps.append((reached, min(window.start.seconds, last)))
            reached = max(reached, window.end.seconds if window.HasField("end") else last)
        gaps.append((reached, last))
        return [Bar(row, a, b, OFF_DUTY, "", [f"{row} is off duty"]) for a, b in gaps if a < b]

    def movement(self, move: Movement, row: str, label: str = "") -> Bar | Mark:
        """An instant is a mark."""
        way = " → ".join(filter(None, [move.origin, move.destination]))
        via = f"Via {', '.join(move.via)}" if move.via else ""
        details = [
            f"{move.kind.capitalize()}: {move.subject}",
            *filter(None, [way, via, move.by, move.note]),
        ]
        style = self._move_styles[move.kind]
        if move.start == move.end:
            symbol = _INSTANTS.get(move.kind, "diamond")
            return Mark(row, move.start, style, details, symbol, move.ids)
        return Bar(row, move.start, move.end, style, label, details, move.ids)

    def units(self, units: Iterable[str], more: Iterable[Bar | Mark] = ()) -> Timeline:
        """Each unit's day: where it stands, what is done to it and when it moves."""
        stays: dict[str, list[Bar]] = {unit: [] for unit in units}
        for each in self.schedule.occupations:
            if each.occupant in stays:
                stays[each.occupant].append(_stay(each))
        timeline = Timeline("Movements", "Each bar names the unit's track.", extent=self.extent)
        timeline.bars = [bar for each in stays.values() for bar in each]
        for item in [*self._happenings(stays), *more]:
            if isinstance(item, Mark) or not _lay_over(item, stays.get(item.row, [])):
                timeline.add(item)
        in_order = sorted(timeline.bars, key=lambda bar: (bar.start is not None, bar.start or 0))
        timeline.rows = {bar.row: bar.row for bar in in_order}
        return timeline

    def _happenings(self, units: Collection[str]) -> Iterator[Bar | Mark]:
        for job in self.schedule.jobs:
            if job.subject in units:
                yield replace(self.task(job, job.subject), label=job.track)
        for move in self.schedule.movements:
            yield from (self.movement(move, unit) for unit in move.units if unit in units)

    @cached_property
    def _jobs_at(self) -> dict[tuple[str, str], list[Job]]:
        jobs = defaultdict(list)
        for job in self.schedule.jobs:
            jobs[job.track, job.subject].append(job)
        return jobs

    @cached_property
    def _move_styles(self) -> dict[str, Style]:
        kinds = dict.fromkeys(m.kind for m in self.schedule.movements if m.kind not in _INSTANTS)
        looks = _DARK_MOVES if self.has_dark_moves else _BRIGHT_MOVES
        found = {kind: Style(kind.capitalize(), *look) for kind, look in zip(kinds, cycle(looks))}
        return found | {kind: Style(kind.capitalize(), SLATE) for kind in _INSTANTS}


def _stay(each: Occupation) -> Bar:
    details = [f"{each.occupant} on {each.track}", *filter(None, [each.position, each.note])]
    style, ids = Style("Standing", PALE), [each.track, *each.ids]
    return Bar(each.occupant, each.start, each.end, style, each.track, details, ids, range(1))


def _lay_over(bar: Bar, stays: list[Bar]) -> bool:
    """Makes a bar part of the stay during which it happens. Returns whether there is one."""
    bar.lanes = range(1)
    for stay in stays:
        begun = stay.start is None or (bar.start or 0) >= stay.start
        if begun and (stay.end is None or (bar.end or 0) <= stay.end):
            stay.parts.append(bar)
            return True
    return False


def lateness(row: str, train: str, due: int, actual: int) -> list[Mark]:
    if actual <= due:
        return []
    details = [f"{train} is {span(actual - due)} late"]
    return [Mark(row, actual, LATE, details, "triangle-down", [train])]


def slice_edges(first: int, last: int) -> list[int]:
    """Round times that cut a span into slices thin enough to show its peaks."""
    widest = max(1, -(-(last - first) // _MOST_SLICES))
    step = next((step for step in _SLICES if step >= widest), widest)
    return [first, *range(first - first % step + step, last, step), last] if last > first else []


def shares(edges: Sequence[int], loads: Iterable[tuple[int, int, float]]) -> list[float]:
    """The mean load in each slice, from loads that each hold between two times."""
    slices = list(pairwise(edges))
    totals = [0.0] * len(slices)
    for start, end, load in loads:
        for index, (first, last) in enumerate(slices):
            if start < last and end > first:
                totals[index] += load * (min(end, last) - max(start, first)) / (last - first)
    return totals
