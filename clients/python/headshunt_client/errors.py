"""The errors that Headshunt raises, locally and through a server alike."""

from collections.abc import Iterable
from dataclasses import dataclass


class HeadshuntError(Exception):
    """The base of every error that Headshunt raises on purpose."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input."""

    place: str
    """A field path such as `station.arrivals[2].time`, or a file and a position in it."""
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InvalidInput(HeadshuntError):
    """A request or a file is wrong. `faults` lists everything found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class BackendUnavailable(HeadshuntError):
    """The backend asked for is not installed, or its licence does not cover the model."""
