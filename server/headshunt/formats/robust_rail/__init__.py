"""Reads a location and a scenario of the Robust-Rail-NL project as a station request."""

from pathlib import Path

from headshunt.formats.files import Faults, refuse
from headshunt.formats.json_nodes import Node
from headshunt.formats.origins import Imported
from headshunt.formats.robust_rail.layout import Layout
from headshunt.formats.robust_rail.resources import add_crews, add_facilities, add_reservations
from headshunt.formats.robust_rail.traffic import Traffic
from headshunt_client.v1.solve_pb2 import SolveRequest

LATEST_VERSION = 1


def read_robust_rail(location: Path, scenario: Path) -> Imported:
    """Raises InvalidInput with the file and place of every fault."""
    faults = Faults()
    place, day = Node.load(location, faults), Node.load(scenario, faults)
    _recognise(place, "location", "trackParts")
    _recognise(day, "scenario", "in", "out", "inStanding", "outStanding")
    request, notes = SolveRequest(), list[str]()
    station = request.station
    layout = Layout(place, notes)
    faults.finish()
    by_mobile_staff = add_facilities(station, place, layout, notes)
    add_reservations(station, day, layout, notes)
    Traffic(station, day, layout, by_mobile_staff, notes).add_all()
    add_crews(station, day, notes)
    layout.build(station.infrastructure)
    faults.finish()
    for document in (place, day):
        if unread := document.unread():
            notes.append(f"{document.file.name}: these have no effect: {', '.join(unread)}")
    return Imported(request, tuple(dict.fromkeys(notes)))


def _recognise(document: Node, kind: str, *fields: str) -> None:
    version = document.get("schemaVersion").whole()
    if version > LATEST_VERSION:
        refuse(
            f"{document.file}: schemaVersion",
            f"schema version {version} is not supported; the evaluator dialect, the solver "
            f"dialect and unified schema version {LATEST_VERSION} are",
        )
    if not document.get(*fields).present:
        missing = " or ".join(fields)
        refuse(document.file, f"is no {kind}, as it has no {missing}; give the location first")
