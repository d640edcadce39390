"""Connections to destinations: making one, saying why it failed, and cutting one that hangs."""

import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ecgbridge.sdk import UnreachableError

MAX_ANSWER_BYTES = 16 * 1024 * 1024  # a FHIR server may send all that it stored back
STEPS = 3  # connecting, sending, and the answer


def connect(host: str, port: int, timeout_s: float, tls: ssl.SSLContext | None) -> socket.socket:
    """Raises `UnreachableError`."""
    try:
        link = socket.create_connection((host, port), timeout_s)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return tls.wrap_socket(link, server_hostname=host) if tls else link  # which closes it if the handshake fails
    except (OSError, UnicodeError) as error:  # the second for a host name with an empty label
        cause = describe_connection_fault(error)
        raise UnreachableError(f"No connection could be made to {host}, port {port}: {cause}.") from error


def describe_connection_fault(error: BaseException) -> str:
    """The system's or OpenSSL's words, from under whatever a library has wrapped them in."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its TLS certificate is not trusted ({cause.verify_message})"
        if isinstance(cause, ssl.SSLError) and getattr(cause, "reason", None):
            return f"TLS failed ({cause.reason.lower().replace('_', ' ')})"
        if isinstance(cause, TimeoutError):
            break
        if isinstance(cause, OSError) and cause.strerror:
            return cause.strerror
        cause = cause.__cause__ or cause.__context__
    return "no answer"


@contextmanager
def watched(timeout_s: float, cut: Callable[[], None]) -> Iterator[None]:
    """Calls `cut` if an exchange outlasts the timeouts of all its steps together."""
    timer = threading.Timer(STEPS * timeout_s, cut)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def cut_off(connection: socket.socket | None) -> None:
    """Ends another thread's read or write. It bypasses TLS, which is not thread-safe."""
    if connection is not None:
        with suppress(OSError):
            socket.socket.shutdown(connection, socket.SHUT_RDWR)
