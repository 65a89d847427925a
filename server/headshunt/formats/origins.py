"""Where in a user's file each part of a request came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from headshunt_client.errors import Fault, InvalidInput
from headshunt_client.v1.solve_pb2 import SolveRequest


@dataclass
class Origins:
    places: dict[str, str] = field(default_factory=dict)
    """By field path, such as `depot.trains[2]`."""

    def located(self, error: InvalidInput) -> InvalidInput:
        """The same faults, each told by its place in the file where that is known."""
        return InvalidInput(Fault(self._place(each.place), each.message) for each in error.faults)

    def _place(self, path: str) -> str:
        # A Check request holds the request in a field of that name.
        own = path.removeprefix("request.")
        for end in reversed([found.start() for found in re.finditer(r"[.\[]|$", own)]):
            if own[:end] in self.places:
                rest = own[end:].removeprefix(".")
                return self.places[own[:end]] + (f", {rest}" if rest else "")
        return path


@dataclass(frozen=True)
class Imported:
    """A request that was made of another tool's files."""

    request: SolveRequest
    notes: Sequence[str]
    """What the files say that the request does not, and what was assumed."""
    origins: Origins = field(default_factory=Origins, kw_only=True)
