"""The Python client of the Headshunt service. The messages are in `headshunt_client.v1`."""

import importlib
from typing import TYPE_CHECKING

from headshunt_client.errors import (
    BackendUnavailable,
    Fault,
    HeadshuntError,
    InvalidInput,
    ServerBusy,
    ServerError,
    ServerUnavailable,
)

if TYPE_CHECKING:
    from headshunt_client.aio import AsyncClient
    from headshunt_client.best import BestSoFar
    from headshunt_client.client import Client
    from headshunt_client.connection import Tls

__all__ = [
    "AsyncClient",
    "BackendUnavailable",
    "BestSoFar",
    "Client",
    "Fault",
    "HeadshuntError",
    "InvalidInput",
    "ServerBusy",
    "ServerError",
    "ServerUnavailable",
    "Tls",
]

_HOMES = {"AsyncClient": "aio", "BestSoFar": "best", "Client": "client", "Tls": "connection"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Imported on first use: a process that forks solvers needs the messages but not gRPC.
        if name not in _HOMES:
            raise AttributeError(f"module 'headshunt_client' has no attribute {name!r}")
        return getattr(importlib.import_module(f"headshunt_client.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
