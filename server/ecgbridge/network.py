"""Taking a port, saying why one cannot be had, and telling addresses apart."""

import errno
import socket
from collections.abc import Iterable
from ipaddress import IPv4Network, IPv6Network, ip_address

from ecgbridge.sdk import ConfigurationError

BACKLOG = 256  # connections waiting to be accepted: a burst from a PACS must not be turned away
LOOPBACK_NETWORKS = (IPv4Network("127.0.0.0/8"), IPv6Network("::1"))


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


def is_within(address: str, networks: Iterable[IPv4Network | IPv6Network]) -> bool:
    try:
        parsed = ip_address(address)
    except ValueError:
        return False
    plain = getattr(parsed, "ipv4_mapped", None) or parsed
    return any(plain in network for network in networks)


def is_loopback(host: str) -> bool:
    return host == "localhost" or is_within(host, LOOPBACK_NETWORKS)
