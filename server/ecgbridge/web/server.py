"""Serves the routes from a thread."""

import asyncio
import socket
import ssl
import threading
from contextlib import suppress
from functools import partial

import anyio.to_thread
import structlog
import uvicorn
from fastapi import FastAPI

from ecgbridge.config.web import WebSettings
from ecgbridge.logs import describe_fault
from ecgbridge.network import listen
from ecgbridge.web.connections import Connection, Connections, WatchedProtocol

log = structlog.get_logger()

STOP_TIME_S = 3  # for requests that are under way
SWEEP_INTERVAL_S = 1


class WebServer:
    def __init__(self, settings: WebSettings, app: FastAPI) -> None:
        tls = settings.tls.context() if settings.tls else None
        self._socket = listen("web", settings.host, settings.port)
        self.port: int = self._socket.getsockname()[1]
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,  # a stranger's URL may say anything, and the audit has what matters
            server_header=False,
            ws="none",
            lifespan="off",
            forwarded_allow_ips=[str(network) for network in settings.proxies],
            timeout_graceful_shutdown=STOP_TIME_S,
        )
        self._server = _Server(config, self._socket, tls, settings)
        self._thread = threading.Thread(target=self._server.run, args=([],), name="web", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._server.stop()
        self._thread.join()
        self._socket.close()


class _Server(uvicorn.Server):
    """Accepts connections itself: uvicorn would learn of one only after its TLS handshake, which may never end."""

    def __init__(
        self, config: uvicorn.Config, listener: socket.socket, tls: ssl.SSLContext | None, settings: WebSettings
    ) -> None:
        super().__init__(config)
        self._listener, self._tls, self._connections = listener, tls, Connections(settings)
        self._max_threads = settings.max_connections
        self._stopping = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None

    async def main_loop(self) -> None:
        # A thread for each connection, so that requests which wait for a worker keep no other waiting.
        anyio.to_thread.current_default_thread_limiter().total_tokens = self._max_threads
        self._listener.setblocking(False)
        accepting, self._loop = asyncio.create_task(self._accept()), asyncio.get_running_loop()
        # uvicorn's own loop wakes ten times a second, only to see whether it should end.
        while not await self.on_tick(0):  # which sets the Date header
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), SWEEP_INTERVAL_S)
            self._connections.close_idle()
        accepting.cancel()

    def stop(self) -> None:
        """From another thread."""
        self.should_exit = True
        if self._loop:
            with suppress(RuntimeError):  # it has just ended
                self._loop.call_soon_threadsafe(self._stopping.set)

    async def _accept(self) -> None:
        handshakes: set[asyncio.Task[None]] = set()  # the loop itself holds a task only weakly
        while True:
            try:
                peer, (address, *_) = await asyncio.get_running_loop().sock_accept(self._listener)
            except OSError as error:
                log.warning("accept_failed", door="web", cause=describe_fault(error))
                await asyncio.sleep(SWEEP_INTERVAL_S)
                continue
            connection = Connection(peer, address)
            if self._connections.admit(connection):
                handshakes.add(handshake := asyncio.create_task(self._start_protocol(connection)))
                handshake.add_done_callback(handshakes.discard)
            else:
                log.warning("connection_refused", door="web", sender=address, cause="There are too many at once.")
                peer.close()
            await asyncio.sleep(0)  # with a full backlog, accepting would never give way

    async def _start_protocol(self, connection: Connection) -> None:
        of_uvicorn = {"config": self.config, "server_state": self.server_state, "app_state": {}}
        protocol = partial(WatchedProtocol, self._connections, connection, **of_uvicorn)
        try:
            # Or an answer's body waits 40 ms behind its headers.
            connection.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().connect_accepted_socket(protocol, connection.socket, ssl=self._tls)
        except OSError as error:
            self._connections.forget(connection)
            connection.socket.close()
            if isinstance(error, ssl.SSLError):
                log.warning("tls_refused", door="web", sender=connection.address, cause=error.reason)
