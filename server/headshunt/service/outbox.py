"""Holds a stream's events between a solve that never waits and a reader that may."""

import asyncio
import threading
from collections import deque

from headshunt_client.v1.service_pb2 import SolveEvent

_MOST_EVENTS = 256
_MOST_BYTES = 8 * 2**20


class Outbox:
    """When it is full the oldest events go, but never the best plan or the latest event."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._ready = asyncio.Event()
        self._lock = threading.Lock()
        self._events: deque[bytes] = deque()
        self._bytes = 0
        self._best: bytes | None = None
        self._closed = False

    def put(self, event: SolveEvent) -> None:
        """Any thread may call it."""
        data = event.SerializeToString()
        with self._lock:
            was_empty = not self._events
            self._events.append(data)
            self._bytes += len(data)
            if event.HasField("improvement"):
                self._best = data
            while len(self._events) > _MOST_EVENTS or (
                self._bytes > _MOST_BYTES and len(self._events) > 2
            ):
                oldest = int(self._events[0] is self._best)
                self._bytes -= len(self._events[oldest])
                del self._events[oldest]
        if was_empty:
            self._loop.call_soon_threadsafe(self._ready.set)

    def close(self) -> None:
        self._closed = True
        self._ready.set()

    async def take(self) -> bytes | None:
        """The next event, serialised, or None when it is closed and empty."""
        while True:
            with self._lock:
                if self._events:
                    self._bytes -= len(self._events[0])
                    return self._events.popleft()
            if self._closed:
                return None
            await self._ready.wait()
            self._ready.clear()
