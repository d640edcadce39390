"""Ports for servers that cannot choose their own.

One that the kernel calls free may go to any test's outgoing connection before the server has started. So these lie
below the kernel's own range, in a block that no other process of the tests has.
"""

import itertools
import socket
from contextlib import suppress
from functools import cache

FIRST, LAST, BLOCK = 20_000, 32_000, 200


def free_ports(count):
    _, ports = _block()
    found = list(itertools.islice(filter(_is_free, itertools.islice(ports, BLOCK)), count))
    assert len(found) == count, f"{count} ports are not free"
    return found


@cache
def _block():
    """The claim, which is a UDP socket that lives as long as the process, and the block's ports without end."""
    claim = socket.socket(type=socket.SOCK_DGRAM)
    for first in range(FIRST, LAST, BLOCK):
        with suppress(OSError):
            claim.bind(("127.0.0.1", first))
            return claim, itertools.cycle(range(first, first + BLOCK))
    raise AssertionError(f"every block of ports from {FIRST} to {LAST} is claimed")


def _is_free(port):
    with suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return True
    return False
