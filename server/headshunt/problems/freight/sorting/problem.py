"""Cars to be sorted into outbound trains. Tracks, trains and cars are referred to by position."""

from dataclasses import dataclass
from enum import Enum

UNLIMITED = 10**15


class Method(Enum):
    OPTIMAL = "optimal"
    BY_BLOCK = "sorting by block"
    BY_TRAIN = "sorting by train"
    TRIANGULAR = "triangular sorting"
    GEOMETRIC = "geometric sorting"


@dataclass(frozen=True)
class Track:
    id: str
    length: int


@dataclass(frozen=True)
class Train:
    id: str
    track: int | None
    cars: tuple[int, ...]


@dataclass(frozen=True)
class Car:
    id: str
    train: int
    block: int
    length: int


@dataclass(frozen=True)
class Sorting:
    tracks: tuple[Track, ...]
    trains: tuple[Train, ...]
    cars: tuple[Car, ...]
    """In the order in which they go over the hump."""
    method: Method
