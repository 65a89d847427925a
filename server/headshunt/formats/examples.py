"""The example requests that ship with the package."""

from pathlib import Path

from headshunt.formats import fields
from headshunt.formats.contract_files import load_request
from headshunt.formats.files import refuse
from headshunt_client.v1.solve_pb2 import SolveRequest

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the examples inside the package; a checkout keeps them at its top.
_FOLDERS = (_PACKAGE / "examples", _PACKAGE.parent.parent / "examples")


def paths() -> dict[str, Path]:
    """By name, with the problems in the contract's order."""
    folder = next((folder for folder in _FOLDERS if folder.is_dir()), _FOLDERS[0])
    found = {path.stem: path for path in sorted(folder.glob("*.json"))}
    return {
        name: found[name] for name in SolveRequest.DESCRIPTOR.fields_by_name if name in found
    } | found


def load(name: str) -> SolveRequest:
    known = paths()
    path = {fields.folded(each): path for each, path in known.items()}.get(fields.folded(name))
    if path is None:
        refuse("", fields.unknown("example", name, known))
    return load_request(path)
