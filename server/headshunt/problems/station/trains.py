"""What the solvers need to know of a train of coupled units. The check works it out for itself."""

from collections.abc import Sequence

from headshunt.problems.station.infrastructure import Route, Track
from headshunt.problems.station.problem import Place, Unit, UnitType

Types = Sequence[UnitType]


def types_of(members: Sequence[Unit] | Sequence[Place]) -> tuple[UnitType, ...]:
    return tuple(member.type for member in members)


def length(types: Types) -> int:
    return sum(kind.length for kind in types)


def reversal_time(types: Types) -> int:
    return max(t.reversal_time for t in types) + sum(t.reversal_time_per_unit for t in types)


def splitting_time(types: Types) -> int:
    """Of the train before it is split."""
    return max(kind.splitting_time for kind in types)


def coupling_time(types: Types) -> int:
    """Of the train that the coupling makes."""
    return max(kind.coupling_time for kind in types)


def can_couple(types: Types) -> bool:
    return len({kind.coupling_group for kind in types}) == 1


def may_use(types: Types, way: Track | Route) -> bool:
    """Whether the way has the power for these types and permits them."""
    return all(
        (way.electrified or not kind.electric)
        and (way.permitted_types is None or kind.id in way.permitted_types)
        for kind in types
    )


def may_stop(types: Types, track: Track) -> bool:
    return track.stopping and length(types) <= track.length and may_use(types, track)


def fills(units: Sequence[Unit], places: Sequence[Place]) -> bool:
    """Whether the units, in this order, are what the places ask for."""
    return len(units) == len(places) and all(
        unit.type is place.type and place.unit in (None, unit.id)
        for unit, place in zip(units, places, strict=True)
    )
