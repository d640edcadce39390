"""A listener's port: who may connect, how many at once, and TLS. Each connection has a thread, asleep in `recv`."""

import socket
import ssl
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import structlog

from ecgbridge.config.doors import AllowedSender, Listening
from ecgbridge.logs import describe_fault
from ecgbridge.network import is_within, listen

log = structlog.get_logger()

HANDSHAKE_TIMEOUT_S = 10.0
IDLE_AFTER_S = 2.0  # a connection that has made no progress for this long may have to make room
PROGRESS_BYTES = 16 * 1024  # in `IDLE_AFTER_S`, so that a very slow sender counts as idle
WARNING_INTERVAL_S = 1.0  # a flood of connections must not fill the disk with log lines
ACCEPT_PAUSE_S = 0.5  # after the system had no file descriptor to give
CLOSING_TIME_S = 10.0  # for the answers that are under way
# A peer that vanished without closing is found in about three minutes.
KEEPALIVE = {"TCP_KEEPIDLE": 120, "TCP_KEEPINTVL": 15, "TCP_KEEPCNT": 4}


class Connection:
    def __init__(self, link: socket.socket, address: str) -> None:
        self.link, self.address = link, address
        self.connected_at_s = time.monotonic()
        self.progress_at_s: float | None = None
        self.is_ending = False
        self._is_busy = False
        self._uncounted_bytes = 0
        self._lock = threading.Lock()

    def receive(self, max_bytes: int, timeout_s: float | None) -> bytes:
        """Empty once the peer has closed. Raises `OSError`, for a timeout too."""
        self.link.settimeout(timeout_s)
        piece = self.link.recv(max_bytes)
        self._uncounted_bytes += len(piece)
        if self._uncounted_bytes >= PROGRESS_BYTES:
            self._uncounted_bytes, self.progress_at_s = 0, time.monotonic()
        return piece

    def send(self, data: bytes, timeout_s: float) -> None:
        self.link.settimeout(timeout_s)
        self.link.sendall(data)

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Meanwhile it is not cut off, so that the sender learns what became of its document."""
        with self._lock:
            self._is_busy = True
        try:
            yield
        finally:
            with self._lock:
                self._is_busy, self.progress_at_s = False, time.monotonic()
            if self.is_ending:
                self.end()

    def is_idle(self, now_s: float) -> bool:
        return not self._is_busy and (self.progress_at_s is None or now_s - self.progress_at_s > IDLE_AFTER_S)

    def end(self) -> None:
        """Callable from any thread. The connection's own thread then finds it closed."""
        with self._lock, suppress(OSError):
            self.is_ending = True
            if not self._is_busy:
                socket.socket.shutdown(self.link, socket.SHUT_RDWR)  # bypasses TLS, which is not thread-safe

    def close(self) -> None:
        with self._lock:
            self.link.close()


class Listener:
    """Takes its port when it is made, and answers from `open` on."""

    def __init__(self, door: str, port: int, settings: Listening, allowed: Sequence[AllowedSender]) -> None:
        self._door, self._settings, self._allowed = door, settings, allowed
        self._tls = settings.tls.context() if settings.tls else None
        self._socket = listen(door, settings.host, port)
        self.port: int = self._socket.getsockname()[1]
        self.closing = threading.Event()
        self._acceptor: threading.Thread | None = None
        self._connections: dict[Connection, threading.Thread] = {}
        self._lock = threading.Lock()
        self._warned_at_s: dict[str, float] = {}

    def open(self, handle: Callable[[Connection], None]) -> None:
        name = f"{self._door}-door"
        self._acceptor = threading.Thread(target=self._accept_all, args=(handle,), name=name, daemon=True)
        self._acceptor.start()

    def close(self) -> None:
        self.closing.set()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # which wakes `accept`
        self._socket.close()
        if self._acceptor:
            self._acceptor.join(CLOSING_TIME_S)
        with self._lock:
            connections = dict(self._connections)
        for connection in connections:
            connection.end()
        deadline_s = time.monotonic() + CLOSING_TIME_S
        for thread in connections.values():
            thread.join(max(deadline_s - time.monotonic(), 0))

    def warn(self, event: str, **details: object) -> None:
        """Logs each event at most once a second."""
        if (now_s := time.monotonic()) - self._warned_at_s.get(event, -WARNING_INTERVAL_S) >= WARNING_INTERVAL_S:
            self._warned_at_s[event] = now_s
            log.warning(event, door=self._door, **details)

    def _accept_all(self, handle: Callable[[Connection], None]) -> None:
        while not self.closing.is_set():
            try:
                link, peer = self._socket.accept()
                self._admit(link, peer[0], handle)
            except ConnectionError:  # the peer has gone already
                continue
            except (OSError, RuntimeError) as error:
                if not self.closing.wait(ACCEPT_PAUSE_S):
                    self.warn("cannot_accept", cause=describe_fault(error))

    def _admit(self, link: socket.socket, address: str, handle: Callable[[Connection], None]) -> None:
        if self._allowed and not any(is_from(entry, address) for entry in self._allowed):
            self.warn("address_refused", address=address, cause=f"It is not in {self._door}.allowed.")
            link.close()
            return
        with self._lock:
            if limit := self._make_room(address):
                self.warn("connection_refused", address=address, cause=f"Too many are busy ({self._door}.{limit}).")
                link.close()
                return
            _tune(link)
            if self._tls:
                link = self._tls.wrap_socket(link, server_side=True, do_handshake_on_connect=False)
            connection = Connection(link, address)
            thread = threading.Thread(target=self._serve, args=(connection, handle), name=self._door, daemon=True)
            thread.start()
            self._connections[connection] = thread

    def _make_room(self, address: str) -> str | None:
        """Ends an idle connection if a limit is reached. Returns the limit's key if none is idle."""
        present = [connection for connection in self._connections if not connection.is_ending]
        counts = Counter(connection.address for connection in present)
        if counts[address] >= self._settings.max_connections_per_sender:
            limit, present = "max_connections_per_sender", [each for each in present if each.address == address]
        elif len(present) >= self._settings.max_connections:
            limit = "max_connections"
        else:
            return None
        now_s = time.monotonic()
        if not (idle := [connection for connection in present if connection.is_idle(now_s)]):
            return limit
        # The longest silent connection of the sender that has the most.
        ended = min(idle, key=lambda each: (-counts[each.address], each.progress_at_s or each.connected_at_s))
        ended.end()
        self.warn("idle_connection_closed", address=ended.address, cause=f"Its place is needed ({self._door}.{limit}).")
        return None

    def _serve(self, connection: Connection, handle: Callable[[Connection], None]) -> None:
        try:
            if isinstance(connection.link, ssl.SSLSocket):
                connection.link.settimeout(HANDSHAKE_TIMEOUT_S)  # for the whole of it
                connection.link.do_handshake()
            handle(connection)
        except ssl.SSLEOFError:
            pass  # a health check
        except ssl.SSLError as error:
            self.warn("tls_refused", address=connection.address, cause=error.reason)
        except OSError:
            pass
        except Exception:
            log.exception("connection_failed", door=self._door, address=connection.address)
        finally:
            with self._lock:
                del self._connections[connection]
            connection.close()


def is_from(entry: AllowedSender, address: str) -> bool:
    return not entry.address or is_within(address, entry.address)


def _tune(link: socket.socket) -> None:
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in KEEPALIVE.items():
        if hasattr(socket, name):
            link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
