"""The maintenance problem, in seconds since the Unix epoch and millimetres."""

from collections.abc import Mapping
from dataclasses import dataclass

from headshunt.problems.station.infrastructure import Closure, Crew, Facility, Track
from headshunt.problems.station.matching.problem import Matched, Matching
from headshunt.problems.station.problem import Task


@dataclass(frozen=True, eq=False)
class Maintenance:
    matching: Matching
    given: Matched | None
    """The request's matching, whose times do not bind."""
    tasks: Mapping[str, Task]
    tracks: Mapping[str, Track]
    closures: tuple[Closure, ...]
    """Those that keep a track clear."""
    facilities: Mapping[str, Facility]
    crews: Mapping[str, Crew]
    buffer_time: int
    track_cost: float = 0
    """For each track on which an arrival's units are served. Only the whole problem sets it."""
