"""Loads and saves requests and results, in the form that the path's name asks for.

Only JSON is imported at once: the libraries for the other forms would slow every command's start.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TypeAlias

from google.protobuf.message import Message

from headshunt.formats import proto_json
from headshunt.formats.files import refuse, write_atomically
from headshunt.formats.origins import Origins
from headshunt.formats.wording import zone_of
from headshunt_client.errors import InvalidInput
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

Location: TypeAlias = str | os.PathLike[str]

_FORMS = {".xlsx": "xlsx", ".xlsm": "xlsx", ".yaml": "yaml", ".yml": "yaml"}


def form_of(path: Location) -> str:
    """One of json, yaml, xlsx and csv, which is a folder that exists or a name ending in /."""
    if os.fspath(path).endswith(("/", os.sep)) or os.path.isdir(path):
        return "csv"
    suffix = Path(path).suffix.lower()
    if suffix in (".csv", ".tsv"):
        refuse(path, "one CSV file holds one table; name the folder of tables, ending in /")
    if suffix in (".xls", ".xlsb", ".ods", ".numbers"):
        refuse(path, "only workbooks in the xlsx format are read and written")
    return _FORMS.get(suffix, "json")


def load_request(path: Location) -> SolveRequest:
    """Raises InvalidInput with every fault in the file's form. The engine judges its sense."""
    request = SolveRequest()
    _load(path, request)
    return request


def load_result(path: Location) -> SolveResult:
    result = SolveResult()
    _load(path, result)
    return result


@contextmanager
def open_request(path: Location) -> Iterator[SolveRequest]:
    """Loads a request. Faults that the engine finds in it are told by their place in the file."""
    request = SolveRequest()
    origins = _load(path, request)
    try:
        yield request
    except InvalidInput as error:
        raise origins.located(error) from None


def save(message: Message, path: Location, zone: tzinfo = UTC) -> None:
    """Writes each file whole or not at all. A request has its own zone for local times."""
    form = form_of(path)
    if form == "json":
        write_atomically(Path(path), proto_json.to_json(message).encode())
        return
    if not isinstance(message, SolveRequest | SolveResult):
        refuse(path, "only requests and results can be written in this form; write JSON")
    if isinstance(message, SolveRequest):
        zone = zone_of(message)
    if form == "yaml":
        from headshunt.formats import yaml_files

        yaml_files.write(message, Path(path), zone)
    else:
        _save_tables(message, Path(path), zone, form)


def _load(location: Location, message: Message) -> Origins:
    form, path = form_of(location), Path(location)
    if form == "json":
        proto_json.read(path, message)
        return Origins()
    if form == "yaml":
        from headshunt.formats import yaml_files

        return yaml_files.read(path, message)
    from headshunt.formats.tables import csv_folder, reading

    if form == "csv":
        return reading.read(csv_folder.sources(path), str(path), message)
    from headshunt.formats.tables import workbook_reading

    return reading.read(workbook_reading.sources(path), str(path), message)


def _save_tables(message: Message, path: Path, zone: tzinfo, form: str) -> None:
    from headshunt.formats.tables import csv_folder, layout, workbook_writing, writing

    problem = layout.problem_of(message)
    if problem is None:
        refuse(path, "there is no problem to lay out as tables; write JSON")
    sheets = writing.sheets(message, problem, zone, for_csv=form == "csv")
    if form == "csv":
        csv_folder.write(sheets, path)
    else:
        workbook_writing.write(sheets, path)
