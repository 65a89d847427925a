"""Loads and saves requests and results, in the form that the path's name asks for."""

from os import PathLike
from pathlib import Path

from google.protobuf.message import Message

from headshunt.formats import proto_json
from headshunt.formats.files import write_atomically
from headshunt.formats.proto_json import to_json
from headshunt_client.v1.solve_pb2 import SolveRequest, SolveResult

__all__ = ["load_request", "load_result", "save", "to_json"]


def load_request(path: str | PathLike[str]) -> SolveRequest:
    """Raises InvalidInput with every fault in the file's form. The engine judges its sense."""
    request = SolveRequest()
    proto_json.read(Path(path), request)
    return request


def load_result(path: str | PathLike[str]) -> SolveResult:
    result = SolveResult()
    proto_json.read(Path(path), result)
    return result


def save(message: Message, path: str | PathLike[str]) -> None:
    """Writes the whole file or leaves the old one."""
    write_atomically(Path(path), to_json(message).encode())
