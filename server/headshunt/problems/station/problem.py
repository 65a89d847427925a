"""The station problem, in seconds since the Unix epoch and millimetres."""

from collections.abc import Mapping
from dataclasses import dataclass

from headshunt.problems.station.infrastructure import Crew, Facility, Hold, Infrastructure
from headshunt_client.v1 import station_pb2


@dataclass(frozen=True, eq=False)
class UnitType:
    id: str
    length: int
    electric: bool
    coupling_group: str
    coupling_time: int
    splitting_time: int
    reversal_time: int
    reversal_time_per_unit: int


@dataclass(frozen=True, eq=False)
class Task:
    id: str
    unit: str
    kind: str
    duration: int
    skills: tuple[str, ...]
    """One crew for each. Empty where the problem has no crews."""
    cancellation_cost: float | None
    """None for a mandatory task."""


@dataclass(frozen=True, eq=False)
class Unit:
    id: str
    type: UnitType
    tasks: tuple[Task, ...]
    tasks_in_order: bool


@dataclass(frozen=True)
class Place:
    type: UnitType
    unit: str | None
    planned_unit: str | None


@dataclass(frozen=True, eq=False)
class Arrival:
    id: str
    time: int
    units: tuple[Unit, ...]
    """Head first."""
    track: str
    side: int
    dwell: int
    entry_duration: int
    holds: tuple[Hold, ...]
    delay_cost: float
    """Per second, like every delay cost here."""


@dataclass(frozen=True, eq=False)
class Departure:
    id: str
    time: int
    places: tuple[Place, ...]
    """Head first."""
    track: str
    side: int
    dwell: int
    exit_duration: int
    holds: tuple[Hold, ...]
    may_be_mirrored: bool
    cancellation_cost: float | None
    """None for a mandatory train."""
    delay_cost: float


@dataclass(frozen=True, eq=False)
class StandingTrain:
    id: str
    units: tuple[Unit, ...]
    """From side A to side B."""
    track: str
    entry_side: int | None


@dataclass(frozen=True, eq=False)
class WantedTrain:
    id: str
    places: tuple[Place, ...]
    """From side A to side B."""
    track: str | None
    position: int | None
    may_be_mirrored: bool
    cancellation_cost: float | None
    """None for a mandatory train."""


@dataclass(frozen=True, eq=False)
class PassingTrain:
    id: str
    time: int
    holds: tuple[Hold, ...]
    tolerance: int
    delay_cost: float


@dataclass(frozen=True)
class Costs:
    cancelled_departure: float
    cancelled_task: float
    delay: float
    coupling: float
    splitting: float
    matching_change: float
    move: float
    moving_second: float


@dataclass(frozen=True, eq=False)
class Earlier:
    plan: station_pb2.StationPlan
    """As the user gave it: it may name things that no longer exist."""
    frozen_before: int
    """Minus FOREVER where nothing is frozen."""
    change_cost: float


@dataclass(frozen=True, eq=False)
class Station:
    """Every mapping is by id, in the request's order."""

    infrastructure: Infrastructure
    unit_types: Mapping[str, UnitType]
    units: Mapping[str, Unit]
    tasks: Mapping[str, Task]
    arrivals: Mapping[str, Arrival]
    departures: Mapping[str, Departure]
    standing_trains: Mapping[str, StandingTrain]
    wanted_trains: Mapping[str, WantedTrain]
    passing_trains: Mapping[str, PassingTrain]
    facilities: Mapping[str, Facility]
    crews: Mapping[str, Crew]
    start: int
    """Minus FOREVER where the horizon has no start."""
    end: int
    """FOREVER where the horizon has no end."""
    buffer_time: int
    costs: Costs
    strategy: int
    routes_per_pair: int
    max_reversals: int
    earlier: Earlier | None
