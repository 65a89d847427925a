"""A circulation problem, in whole seconds and millimetres. Distances run are in metres."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

DOWN, UP = -1, 1
"""The ends of a platform, as directions along the station's axis."""


class Stabling(Enum):
    SIDINGS = "sidings"
    PLATFORMS = "platforms"
    NONE = "none"


@dataclass(frozen=True, eq=False)
class UnitType:
    index: int
    id: str
    length: int
    cars: int
    seats: int
    first_class_seats: int
    min_fleet: int
    max_fleet: int | None
    cost_per_kilometre: float
    partners: frozenset[str]
    """The types that it couples with, its own included."""

    def cost(self, distance: int) -> int:
        """What one unit costs on one trip or empty run, in hundredths."""
        return round(self.cost_per_kilometre * distance / 10)


@dataclass(frozen=True, eq=False)
class Station:
    index: int
    id: str
    name: str
    stabling: Stabling
    has_platforms: bool
    turn_time: int
    coupling_time: int
    decoupling_time: int
    platform_time: int
    """Zero where platforms go unchecked."""
    replatforming_time: int
    siding_time: int

    @property
    def has_sidings(self) -> bool:
        return self.stabling is Stabling.SIDINGS


@dataclass(frozen=True, eq=False)
class Track:
    """A whole platform: one row of units."""

    id: str
    station: Station
    length: int | None
    open_ends: tuple[int, ...]
    shunt_ends: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Platform:
    """What a trip names: a whole track, or a part of one."""

    id: str
    track: Track
    length: int | None
    """No more than its track's."""
    rank: int | None
    """A sub-platform's place from the down end."""


@dataclass(frozen=True, eq=False)
class Call:
    """A trip's departure or its arrival."""

    station: Station
    time: int
    platform: Platform | None
    end: int

    @property
    def track(self) -> Track | None:
        return self.platform.track if self.platform else None


@dataclass(frozen=True, eq=False)
class Trip:
    index: int
    id: str
    origin: Call
    destination: Call
    arrives_reversed: bool
    seats: int
    first_class_seats: int
    max_units: int
    max_cars: int | None
    unit_types: tuple[UnitType, ...]
    distance: int


@dataclass(frozen=True, eq=False)
class EmptyRun:
    origin: Station
    destination: Station
    duration: int
    distance: int
    unit_types: tuple[UnitType, ...]
    arrives_reversed: bool

    @property
    def remarshalling_time(self) -> int | None:
        """The least time for the run with a visit to sidings, in which its order may change."""
        ends = (self.origin, self.destination)
        return min((self.duration + s.siding_time for s in ends if s.has_sidings), default=None)


@dataclass(frozen=True, eq=False)
class Problem:
    unit_types: tuple[UnitType, ...]
    stations: tuple[Station, ...]
    tracks: tuple[Track, ...]
    trips: tuple[Trip, ...]
    empty_runs: Mapping[tuple[Station, Station], EmptyRun]
    balanced: bool
    arc_selection_cuts: bool
    combine_overlaps: bool
