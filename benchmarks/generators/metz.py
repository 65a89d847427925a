"""Synthetic scenarios of the size of those that Kamenga et al. (2021) solve for Metz-Ville.

The counts of units and passing trains and the disturbances are those of the paper's appendix.
Everything else is drawn from the seed.
"""

from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random

from benchmarks.generators import metz_layout
from benchmarks.generators.metz_layout import BAY, INSPECTION_TRACKS, NORTH, SIDINGS, SOUTH, WASHER
from benchmarks.generators.metz_timetable import (
    HOUR,
    MINUTE,
    PLATFORM_SECONDS,
    Call,
    Timetable,
    hold_messages,
)
from headshunt_client.v1.rolling_stock_pb2 import Place
from headshunt_client.v1.solve_pb2 import SolveRequest
from headshunt_client.v1.traffic_pb2 import Arrival

_COUNTS = {
    "D1": (14, 243),
    "D2": (17, 241),
    "D3": (15, 243),
    "D4": (18, 242),
    "N1": (23, 162),
    "N2": (19, 165),
    "N3": (26, 161),
    "N4": (24, 158),
}
"""The units and the passing trains of each base scenario."""

SCENARIOS = tuple(f"{base}-{variant}" for variant in range(4) for base in _COUNTS)

_MONDAY = int(datetime(2027, 3, 1, tzinfo=UTC).timestamp())
_LATE = 2 * HOUR
_SHORTEST_STAY = 3 * HOUR + 15 * MINUTE

_TYPES = {"E110": 2, "E81": 5, "E73": 4, "E50": 2, "B72": 3, "D57": 2, "D29": 1}
"""Electric, bi-mode and diesel types, named by their length in metres, and how common each is."""

_TASKS = {
    "arrival check": (0.4, 20, "inspecting"),
    "internal cleaning": (0.7, 45, "cleaning"),
    "WC cleaning": (0.3, 15, "cleaning"),
    "external cleaning": (0.15, 25, "washing"),
}
"""The share of units that need it, the minutes for a unit of 75 m, and the skill."""


@dataclass(frozen=True)
class _Period:
    """Times are hours from the first midnight."""

    start: float
    end: float
    arrivals: tuple[float, float, float]
    """The first, the last and the busiest time, as for departures."""
    departures: tuple[float, float, float]
    traffic: tuple[int, ...]
    """The weight of each hour in the passing traffic."""
    shifts: tuple[tuple[str, float, float], ...]


_DAY = _Period(
    7,
    19,
    (7.3, 13, 8.5),
    (12, 18.6, 17),
    (13, 12, 9, 8, 8, 10, 9, 8, 9, 12, 13, 12),
    (("cleaning", 8, 14), ("cleaning", 10, 17), ("inspecting", 8, 15), ("washing", 9, 15)),
)
_NIGHT = _Period(
    18.5,
    31.5,
    (18.8, 24, 20),
    (28.8, 31.2, 30.3),
    (22, 20, 16, 12, 9, 6, 3, 3, 3, 4, 10, 19, 23),
    (
        ("cleaning", 19.5, 25),
        ("cleaning", 21, 27),
        ("cleaning", 22.5, 28.5),
        ("inspecting", 20, 27),
        ("washing", 21, 26),
    ),
)


def scenario(name: str, seed: int = 0) -> SolveRequest:
    """The four variants of a base scenario share everything but their disturbances."""
    if name not in SCENARIOS:
        raise ValueError(f"there is no scenario {name!r}")
    base, variant = name[:2], int(name[3])
    period = _DAY if base[0] == "D" else _NIGHT
    day = _Builder(f"{base} {seed}", period.start, period.end)
    units, passing = _COUNTS[base]
    arrivals = day.add_services(period, 0, units)
    # Paths for the late runs are booked in every variant, so that its passing trains are the same.
    late = [(train, day.late_path(train)) for train in day.rng.sample(arrivals, 6)]
    day.add_passing_trains(period, 0, passing)
    for train, call in late[: 2 * (base[1] == "3")] + late[2 : 2 + (0, 2, 4, 0)[variant]]:
        _place(train, call)
    for neck, closed in (("T26", base[1] == "2"), ("T74", variant == 3)):
        if closed:
            day.station.infrastructure.closures.add(track_circuit_id=neck)
    return day.finish()


def week(seed: int = 0) -> SolveRequest:
    """Seven days and nights without disturbance, with 252 units."""
    days = _Builder(f"week {seed}", _DAY.start, 6 * 24 + _NIGHT.end)
    for day in range(7):
        days.add_services(_DAY, day, 14)
        days.add_services(_NIGHT, day, 22)
    for day in range(7):
        days.add_passing_trains(_DAY, day, 232)
        days.add_passing_trains(_NIGHT, day, 150)
    return days.finish()


def without_passing_trains(request: SolveRequest) -> SolveRequest:
    copy = SolveRequest()
    copy.CopyFrom(request)
    copy.station.ClearField("passing_trains")
    return copy


def _at(hours: float, day: int = 0) -> int:
    return _MONDAY + day * 24 * HOUR + round(hours * 60) * MINUTE


def _place(train: Arrival, call: Call) -> None:
    train.time.seconds, train.track_id, train.entry_side = call.time, call.platform, call.side
    train.ClearField("holds")
    train.holds.extend(hold_messages(call.holds))


class _Builder:
    def __init__(self, seed: str, start: float, end: float) -> None:
        self.rng = Random(seed)
        self._request = SolveRequest()
        self.station = station = self._request.station
        self._timetable = Timetable(self.rng)
        self._calls: dict[tuple[_Period, int], list[Call]] = {}
        station.infrastructure.CopyFrom(metz_layout.infrastructure())
        # The last hour leaves room for a departure to be late rather than cancelled.
        station.horizon.start.seconds, station.horizon.end.seconds = _at(start), _at(end + 1)
        station.buffer_time.seconds = MINUTE
        for name in _TYPES:
            kind = station.unit_types.add(id=name, length_metres=int(name[1:]), coupling_group=name)
            kind.needs_electrification = name[0] == "E"
            kind.coupling_time.seconds, kind.splitting_time.seconds = 5 * MINUTE, 3 * MINUTE
            kind.reversal_time.seconds, kind.reversal_time_per_unit.seconds = 150, int(name[1:])
        sites = {
            "arrival check": INSPECTION_TRACKS,
            "internal cleaning": [track for track in SIDINGS if track != WASHER],
            "WC cleaning": [*INSPECTION_TRACKS, "F1-1", "F1-4", "F1-5", "F3-3", "F3-4"],
            "external cleaning": [WASHER],
        }
        for task, tracks in sites.items():
            station.facilities.add(id=task, track_ids=tracks, task_kinds=[task])

    def add_services(self, period: _Period, day: int, units: int) -> list[Arrival]:
        """Adds the trains that end and begin here, and the crews. Returns the arrivals."""
        rng, first = self.rng, len(self.station.arrivals)
        calls = self._calls[period, day] = []
        # Each split or coupling has a type of its own, so that no other matching avoids it.
        shapes = [([1, 1], [2]), ([2], [1, 1]), rng.choice([([1, 1], [2]), ([2], [1, 1])])]
        rosters = list(zip(rng.sample(list(_TYPES), 3), shapes, strict=True))
        units -= 6
        while units:
            size = min(units, rng.choice((1, 1, 2)))
            rosters.append((rng.choices(list(_TYPES), list(_TYPES.values()))[0], ([size], [size])))
            units -= size
        for kind, (coming, going) in rosters:
            roster: list[str] = []
            for size in coming:
                calls.append(self._arrival(period, day, kind, size))
                roster += self.station.arrivals[-1].unit_ids
            ready = max(call.time for call in calls[-len(coming) :]) + _SHORTEST_STAY
            for size in going:
                planned = [roster.pop() for _ in range(size)]
                calls.append(self._departure(period, day, ready, kind, planned))
        for skill, start, end in period.shifts:
            crew = self.station.crews.add(id=f"{skill} {len(self.station.crews) + 1}")
            crew.skills.append(skill)
            shift = crew.shifts.add()
            shift.start.seconds, shift.end.seconds = _at(start, day), _at(end, day)
        return list(self.station.arrivals[first:])

    def late_path(self, train: Arrival) -> Call:
        return self._timetable.arrival(train.time.seconds + _LATE, train.entry_side)

    def add_passing_trains(self, period: _Period, day: int, number: int) -> None:
        trains, rng = self.station.passing_trains, self.rng
        start, end, number = _at(period.start, day), _at(period.end, day), number + len(trains)
        # A platform is needed again soon after an arrival, and until shortly before a departure.
        for call in self._calls[period, day]:
            step = MINUTE if call.free > call.time else -MINUTE
            times = [t for t in range(call.free, call.free + 15 * step, step) if start <= t < end]
            if call.platform != BAY and (train := self._timetable.passing(times, call.platform)):
                trains.append(train)
        while len(trains) < number:
            (hour,) = rng.choices(range(len(period.traffic)), period.traffic)
            time = start + hour * HOUR + rng.randrange(60) * MINUTE
            if train := self._timetable.passing(range(time, min(end, time + 5 * MINUTE), MINUTE)):
                trains.append(train)

    def finish(self) -> SolveRequest:
        station = self.station
        station.arrivals.sort(key=lambda train: train.time.seconds)
        station.departures.sort(key=lambda train: train.time.seconds)
        station.passing_trains.sort(key=lambda train: train.time.seconds)
        for number, train in enumerate(station.passing_trains, 1):
            train.id = f"X{number}"
        return self._request

    def _arrival(self, period: _Period, day: int, kind: str, size: int) -> Call:
        due = _at(self.rng.triangular(*period.arrivals), day)
        call = self._timetable.arrival(due, self.rng.choice((NORTH, SOUTH)))
        train = self.station.arrivals.add(id=f"A{len(self.station.arrivals) + 1}")
        train.unit_ids.extend(self._unit(kind) for _ in range(size))
        train.dwell.seconds, train.entry_duration.seconds = 5 * MINUTE, PLATFORM_SECONDS
        _place(train, call)
        return call

    def _departure(
        self, period: _Period, day: int, ready: int, kind: str, planned: list[str]
    ) -> Call:
        due = max(ready, _at(self.rng.triangular(*period.departures), day))
        call = self._timetable.departure(due, self.rng.choice((NORTH, SOUTH)))
        train = self.station.departures.add(
            id=f"D{len(self.station.departures) + 1}",
            places=[Place(unit_type_id=kind, planned_unit_id=unit) for unit in planned],
            track_id=call.platform,
            exit_side=call.side,
            holds=hold_messages(call.holds),
        )
        train.time.seconds = call.time
        train.dwell.seconds, train.exit_duration.seconds = 8 * MINUTE, PLATFORM_SECONDS
        return call

    def _unit(self, kind: str) -> str:
        unit = self.station.units.add(id=f"U{len(self.station.units) + 1}", unit_type_id=kind)
        for name, (share, minutes, skill) in _TASKS.items():
            if self.rng.random() < share:
                task = self.station.tasks.add(id=f"{unit.id} {name}", unit_id=unit.id, kind=name)
                task.required_skills.append(skill)
                task.duration.seconds = round(minutes * (0.5 + int(kind[1:]) / 150)) * MINUTE
        return unit.id
