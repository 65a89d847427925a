"""What the search decides. Everything else about a plan follows by simulation."""

from dataclasses import dataclass
from typing import NamedTuple

from headshunt.problems.freight.yard.bookings import Booking
from headshunt.problems.freight.yard.problem import Yard


class Lot(NamedTuple):
    """Cars that come in together and are alike in booking and priority."""

    booking: Booking
    priority: float
    cars: tuple[int, ...]
    length: int


@dataclass(frozen=True)
class Loads:
    """The cars of each inbound train and mixing track, given who holds which booking."""

    held: list[Booking]
    inbound: list[list[Lot]]


@dataclass(frozen=True)
class Departures:
    """The choices that settle how each outbound train leaves."""

    aims: dict[int, int]
    """When a train should leave, if later than it is due."""
    closes: dict[int, int]
    """When a train should be pulled out, if sooner than it need be."""
    lengths: dict[int, int]
    """The length that each train is expected to have."""
    cancelled: frozenset[int] = frozenset()
    shut: frozenset[int] = frozenset()
    """Tracks of any kind that are kept out of use."""


@dataclass(frozen=True)
class Choices:
    loads: Loads
    departures: Departures
    ranks: dict[int, float]
    """Of the inbound trains that could be served next, the lowest goes first."""
    releases: dict[int, int]
    """The time before which an inbound train is not rolled in."""
    admissions: dict[int, int]
    """The time before which an inbound train is kept outside."""
    formed_on: dict[int, int]
    bars: dict[int, float]
    """The least priority that an outbound train accepts."""
    eager: frozenset[int] = frozenset()
    """Inbound trains whose cars take a later train rather than wait for a track."""
    pull_backs: tuple[int, ...] = ()
    """Times of pull-backs, besides those that the simulation finds it needs."""
    clearance: float = 0.3
    """The share of full mixing tracks that a pull-back must free to be worth making at once."""


def lots(yard: Yard, held: list[Booking], cars: tuple[int, ...]) -> list[Lot]:
    """The most important first, as they have first call on room."""
    alike: dict[tuple[Booking, float], list[int]] = {}
    for car in cars:
        alike.setdefault((held[car], yard.cars[car].priority), []).append(car)
    found = [
        Lot(booking, priority, tuple(own), sum(yard.cars[c].length for c in own))
        for (booking, priority), own in alike.items()
    ]
    return sorted(found, key=lambda lot: (not lot.booking.binding, -lot.priority))


def load(yard: Yard, held: list[Booking], before: Loads | None = None) -> Loads:
    return Loads(
        held,
        [
            before.inbound[index]
            if before and all(held[c] is before.held[c] for c in train.cars)
            else lots(yard, held, train.cars)
            for index, train in enumerate(yard.inbound)
        ],
    )
