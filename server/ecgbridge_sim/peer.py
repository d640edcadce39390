"""What the simulated peers share: a connection that fails on request, and waiting for what arrives."""

import socketserver
import ssl
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ecgbridge_sim.line import HOST, Line

T = TypeVar("T")

PATIENCE_S = 180.0  # a new server's first page compiles code, which is slow on a busy machine
LOOK_INTERVAL_S = 0.05


def wait_for(look: Callable[[], list[T]], count: int, what: str, timeout_s: float) -> list[T]:
    """What `look` finds, once that is at least `count` things."""
    deadline_s = time.monotonic() + timeout_s
    while len(found := look()) < count:
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"After {timeout_s:g} s there are {len(found)} {what}, not {count}.")
        time.sleep(LOOK_INTERVAL_S)
    return found


SHUTDOWN_LOOK_S = 0.02  # how often a server looks whether it is to end, which every test waits for


@dataclass(frozen=True)
class News:
    """Something has arrived."""

    what: str
    answer: str | None
    """The status or code that it got. None if it got no answer."""
    path: Path | None = None
    """Where it is stored, if it is."""


class Peer(Line):
    def __init__(self, own_port: int, port: int, host: str) -> None:
        self.on_news: Callable[[News], None] = lambda _news: None
        """Called in the connection's thread, before the answer goes out."""
        super().__init__(own_port, port, host)


class SocketPeer(Peer):
    """A peer that gives each connection to a `socketserver` handler, in a thread of its own."""

    def __init__(
        self, handler: type[socketserver.BaseRequestHandler], host: str, port: int, tls: ssl.SSLContext | None
    ) -> None:
        self._server = socketserver.ThreadingTCPServer((HOST, 0), handler)
        self._server.daemon_threads = True
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True, do_handshake_on_connect=False)
        try:
            super().__init__(self._server.server_address[1], port, host)
        except OSError:
            self._server.server_close()
            raise
        threading.Thread(target=self._server.serve_forever, args=(SHUTDOWN_LOOK_S,), name="peer", daemon=True).start()

    def close(self) -> None:
        super().close()
        self._server.shutdown()
        self._server.server_close()
