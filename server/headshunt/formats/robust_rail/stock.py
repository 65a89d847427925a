"""Unit types, which each generation of the format names in its own way."""

from collections import defaultdict

from headshunt.formats.json_nodes import Node
from headshunt_client.v1.rolling_stock_pb2 import UnitType
from headshunt_client.v1.station_pb2 import StationProblem

_LONGEST = 86_400


class Stock:
    """Adds each type to the station when a unit first names it."""

    def __init__(self, station: StationProblem, scenario: Node) -> None:
        self._station = station
        self._added: dict[str, UnitType] = {}
        self._listed: dict[str, Node] = {}
        for node in scenario.get("trainUnitTypes").items():
            if self._listed.setdefault(_name(node), node) is not node:
                node.fault(f"unit type {_name(node)} is listed twice")

    def type_of(self, unit: Node) -> str:
        """The id of a unit's type. Empty if the unit states none."""
        described = unit.get("type")
        name = _name(described if described.present else unit)
        if not described.present:
            if name not in self._listed:
                if name:
                    unit.fault(f"there is no unit type {name} in trainUnitTypes")
                return name
            described = self._listed[name]
        kind = _unit_type(name, described)
        if name not in self._added:
            self._added[name] = kind
            self._station.unit_types.append(kind)
            if not name or not kind.length_metres:
                described.fault("a unit type needs a name and a length")
        elif self._added[name] != kind:
            described.fault(f"unit type {name} is described differently elsewhere")
        return name

    def notes(self) -> list[str]:
        notes = []
        unused = [name for name in self._listed if name not in self._added]
        for name in unused:
            self._listed[name].skip()
        if unused:
            notes.append(f"no unit is of these types, which are left out: {', '.join(unused)}")
        times = defaultdict(set)
        for kind in self._added.values():
            durations = (kind.reversal_time, kind.splitting_time, kind.coupling_time)
            times[kind.coupling_group].add(tuple(d.seconds for d in durations))
        for family in (family for family, distinct in times.items() if len(distinct) > 1):
            notes.append(
                f"a mixed {family} train reverses, splits and couples in the time of its slowest "
                "unit, not of its first"
            )
        return notes


def _name(node: Node) -> str:
    """Such as `SLT-4`. Only the evaluator dialect has the carriages in the name already."""
    name = node.get("displayName", "typeDisplayName", "typePrefix").text()
    carriages = node.get("carriages").whole(1000)
    return name if not carriages or name.endswith(str(carriages)) else f"{name}-{carriages}"


def _unit_type(name: str, node: Node) -> UnitType:
    kind = UnitType(
        id=name,
        length_metres=round(node.get("length").number(1e6), 3),
        needs_electrification=node.get("needsElectricity").flag(),
        coupling_group=node.get("typePrefix").text() or node.get("displayName").text(),
    )
    kind.coupling_time.seconds = node.get("combineDuration").whole(_LONGEST)
    kind.splitting_time.seconds = node.get("splitDuration").whole(_LONGEST)
    kind.reversal_time.seconds = node.get("backNormTime").whole(_LONGEST)
    walk = node.get("carriages").whole(1000) * node.get("backAdditionTime").whole(3600)
    kind.reversal_time_per_unit.seconds = walk
    return kind
