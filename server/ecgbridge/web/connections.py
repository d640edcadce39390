"""Who holds a connection. One that keeps us waiting is closed after a time, and at once if another needs its place."""

import asyncio
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from ecgbridge.config.web import WebSettings
from ecgbridge.network import is_within

PIECE_BYTES = 256 * 1024  # an answer goes out in these, so that a slow reader can be told from one that has stopped


class Connection:
    """From the moment it is accepted, and so before any TLS handshake."""

    def __init__(self, peer: socket.socket, address: str) -> None:
        self.socket, self.address = peer, address
        self.waiting_since_s: float | None = time.monotonic()
        """Since when we have been waiting for the peer. None while a request is being handled."""
        self._working = 0

    @contextmanager
    def working(self, step: int = 1) -> Iterator[None]:
        """While we work, and do not wait for the peer; -1 pauses that. Counted, because requests may overlap."""
        self._count(step)
        try:
            yield
        finally:
            self._count(-step)

    def _count(self, step: int) -> None:
        self._working += step
        self.waiting_since_s = None if self._working > 0 else time.monotonic()


class Connections:
    """Belongs to the event loop's thread."""

    def __init__(self, settings: WebSettings) -> None:
        self._settings = settings
        self._open: set[Connection] = set()

    def admit(self, connection: Connection) -> bool:
        """False if the limit is reached and no idle connection can be closed to make room."""
        own = {other for other in self._open if other.address == connection.address}
        is_proxy = is_within(connection.address, self._settings.proxies)  # which speaks for many
        if len(own) >= self._settings.max_connections_per_sender and not is_proxy:
            has_room = self._close_longest_waiting(own)
        else:
            has_room = len(self._open) < self._settings.max_connections or self._close_longest_waiting(self._open)
        if has_room:
            self._open.add(connection)
        return has_room

    def close_idle(self) -> None:
        too_long_ago_s = time.monotonic() - self._settings.idle_timeout_s
        for connection, since_s in _waiting(self._open).items():
            if since_s < too_long_ago_s:
                self._close(connection)

    def forget(self, connection: Connection) -> None:
        self._open.discard(connection)

    def _close_longest_waiting(self, among: set[Connection]) -> bool:
        if waiting := _waiting(among):
            self._close(min(waiting, key=waiting.__getitem__))
        return bool(waiting)

    def _close(self, connection: Connection) -> None:
        self.forget(connection)
        with suppress(OSError):
            connection.socket.shutdown(socket.SHUT_RDWR)  # whoever waits on it wakes, and closes it


def _waiting(connections: set[Connection]) -> dict[Connection, float]:
    return {each: each.waiting_since_s for each in connections if each.waiting_since_s is not None}


class WatchedProtocol(H11Protocol):
    """Tells its `Connection` when we wait for the peer. uvicorn alone waits for ever for a request, or for a reader."""

    app: ASGIApp

    def __init__(self, connections: Connections, connection: Connection, **of_uvicorn: Any) -> None:  # noqa: ANN401
        super().__init__(**of_uvicorn)
        self._connections, self._connection = connections, connection
        self._inner_app, self.app = self.app, self._watched_app

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.forget(self._connection)
        super().connection_lost(exc)

    async def _watched_app(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_more_body = True

        async def watched_receive() -> Message:
            nonlocal has_more_body
            with self._connection.working(-1 if has_more_body else 0):
                message = await receive()
            has_more_body = message.get("more_body", False)
            return message

        async def watched_send(message: Message) -> None:
            for piece in _pieces(message):
                with self._connection.working(-1):
                    await send(piece)

        with self._connection.working():
            try:
                await self._inner_app(scope, watched_receive, watched_send)
            except asyncio.CancelledError:  # the server is stopping, and has waited long enough
                self.transport.abort()


def _pieces(message: Message) -> Iterator[Message]:
    body = message.get("body", b"")
    last_start = max(len(body) - 1, 0) // PIECE_BYTES * PIECE_BYTES
    for start in range(0, last_start, PIECE_BYTES):
        yield {**message, "body": body[start : start + PIECE_BYTES], "more_body": True}
    yield {**message, "body": body[last_start:]} if last_start else message
