"""Checked plans for railway stations, depots and yards.

request = headshunt.load_request("station.json")
result = headshunt.solve(request)
assert headshunt.check(request, result).valid
"""

import importlib
from typing import TYPE_CHECKING

from headshunt_client.errors import (
    BackendUnavailable,
    Fault,
    HeadshuntError,
    InvalidInput,
    WorkerFailed,
)

if TYPE_CHECKING:
    from headshunt.engine.local import check, solve
    from headshunt.formats.contract_files import load_request, load_result, save
    from headshunt.report import write_report

__version__ = "0.1.0"

__all__ = [
    "BackendUnavailable",
    "Fault",
    "HeadshuntError",
    "InvalidInput",
    "WorkerFailed",
    "check",
    "load_request",
    "load_result",
    "save",
    "solve",
    "write_report",
]

_HOMES = {
    "headshunt.engine.local": ("check", "solve"),
    "headshunt.formats.contract_files": ("load_request", "load_result", "save"),
    "headshunt.report": ("write_report",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Imported on first use, as every command and child process passes through this file.
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'headshunt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
