"""A train to be grouped by destination."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Marshalling:
    ids: tuple[str, ...]
    destinations: tuple[str, ...]
    """Of each car, in the order in which they go over the hump."""
