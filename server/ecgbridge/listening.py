"""Taking a port, and saying why one cannot be had."""

import errno
import socket

from ecgbridge.sdk import ConfigurationError

BACKLOG = 256  # connections waiting to be accepted: a burst from a PACS must not be turned away


def listen(section: str, host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=BACKLOG)
    except OSError as error:
        raise cannot_listen(section, host, port, error) from error


def cannot_listen(section: str, host: str, port: int, error: OSError) -> ConfigurationError:
    """`section` is the table of the configuration that names the address."""
    if error.errno == errno.EADDRINUSE:
        return ConfigurationError(f"Port {port} is in use. Stop the program that has it, or change {section}.port.")
    if error.errno == errno.EACCES:
        return ConfigurationError(f"This user may not listen on port {port}. Change {section}.port.")
    cause = str(error.strerror or error).partition(" (")[0]
    return ConfigurationError(f"Cannot listen on {host}, port {port}: {cause}. Check {section}.host.")
