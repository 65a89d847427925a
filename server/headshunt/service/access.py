"""Who may call: TLS credentials and bearer tokens."""

import hmac
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import grpc

from headshunt.service.settings import Settings

_OPEN_TO_PROBES = "/grpc.health.v1.Health/"


def server_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if not (settings.tls_cert and settings.tls_key):
        return None
    authority = settings.tls_client_ca.read_bytes() if settings.tls_client_ca else None
    pair = (settings.tls_key.read_bytes(), settings.tls_cert.read_bytes())
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))


class TokenGate(grpc.aio.ServerInterceptor):
    """Turns away every call without a known token, but for health."""

    def __init__(self, tokens: Sequence[str], refuse: Callable[[str, Any], Awaitable[Any]]) -> None:
        self._tokens = [token.encode() for token in tokens]
        self._refuse = refuse

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        method = handler_call_details.method
        metadata = dict(handler_call_details.invocation_metadata or ())
        if method.startswith(_OPEN_TO_PROBES) or self._knows(metadata.get("authorization", "")):
            return await continuation(handler_call_details)

        async def refuse(_: object, context: Any) -> None:
            await self._refuse(method, context)

        # As a streaming handler, it answers without taking in the stranger's message.
        return grpc.stream_stream_rpc_method_handler(refuse)

    def _knows(self, header: str) -> bool:
        scheme, _, given = header.partition(" ")
        offered = given.strip().encode(errors="replace")
        matches = [hmac.compare_digest(offered, token) for token in self._tokens]
        return scheme.lower() == "bearer" and any(matches)
