"""The line to a simulated peer: a port that can be down, slow, or deliver answers in pieces."""

import socket
import threading
import time
from contextlib import suppress
from typing import Literal, Self, get_args

HOST = "127.0.0.1"
READ_BYTES = 256 * 1024
PIECE_BYTES, PIECE_PAUSE_S = 7, 0.002

Fault = Literal["down", "slow", "pieces", "busy", "refusing", "mute"]
"""The last three are the peer's: `busy` says "try later", `refusing` "never", and `mute` stores and says nothing."""
FAULTS: tuple[Fault, ...] = get_args(Fault)


class Line:
    """Relays each connection to the peer's own port, which is always on loopback. Use it as a context manager."""

    def __init__(self, peer_port: int, port: int = 0, host: str = HOST) -> None:
        self.host = host
        self.delay_s = 1.0
        """Before each answer, while it is slow."""
        self._peer_port = peer_port
        self._fault: Fault | None = None
        self._lock = threading.Lock()
        self._connections: set[socket.socket] = set()
        self._listener = _bound(host, port)
        self.port: int = self._listener.getsockname()[1]
        self._listen()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._cut()

    @property
    def fault(self) -> Fault | None:
        """Set it at any time. None means no fault."""
        return self._fault

    @fault.setter
    def fault(self, fault: Fault | None) -> None:
        if fault not in (None, *FAULTS):
            raise ValueError(f"no fault named {fault!r}: choose from {', '.join(FAULTS)}, or None")
        was_down, self._fault = self._fault == "down", fault
        if fault == "down" and not was_down:
            self._cut()
            self._listener = _bound(self.host, self.port)  # so that nobody else takes the port meanwhile
        elif was_down and fault != "down":
            self._listen()

    def _cut(self) -> None:
        with self._lock:
            for each in (self._listener, *self._connections):
                _shut(each, socket.SHUT_RDWR)
        self._listener.close()

    def _listen(self) -> None:
        self._listener.listen(socket.SOMAXCONN)
        threading.Thread(target=self._accept_all, args=(self._listener,), name="line", daemon=True).start()

    def _accept_all(self, listener: socket.socket) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=(listener.accept()[0],), daemon=True).start()

    def _relay(self, caller: socket.socket) -> None:
        with caller, suppress(OSError), socket.create_connection((HOST, self._peer_port)) as peer:
            with self._lock:
                if self._fault == "down":
                    return
                self._connections |= {caller, peer}
            answering = threading.Thread(target=self._pass_on, args=(peer, caller, True), daemon=True)
            answering.start()
            self._pass_on(caller, peer, False)
            answering.join()
            with self._lock:
                self._connections -= {caller, peer}

    def _pass_on(self, source: socket.socket, target: socket.socket, is_answer: bool) -> None:
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(READ_BYTES):
                fault = self._fault if is_answer else None
                if fault == "slow":
                    time.sleep(self.delay_s)
                while fault == "pieces" and len(data) > PIECE_BYTES:
                    target.sendall(data[:PIECE_BYTES])
                    data = data[PIECE_BYTES:]
                    time.sleep(PIECE_PAUSE_S)
                target.sendall(data)
        _shut(target, socket.SHUT_WR)


def _bound(host: str, port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError:
        listener.close()
        raise
    return listener


def _shut(connection: socket.socket, how: int) -> None:
    with suppress(OSError):
        connection.shutdown(how)
