"""The processes that share the store, and which of them are alive."""

import secrets
import socket
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa

from ecgbridge.software import __version__
from ecgbridge.store.tables.columns import UtcTime
from ecgbridge.store.tables.upkeep import nodes

HEARTBEAT_S = 5.0
DEAD_AFTER_S = 30.0  # six missed beats, which leaves half of the promised minute for taking over
FORGOTTEN_AFTER = timedelta(days=1)  # until then `status` shows that it died

Role = Literal["server", "worker"]


@dataclass(frozen=True)
class Node:
    name: str
    role: Role
    version: str
    workers: int
    destinations: tuple[str, ...] = ()
    """The names in its configuration. A node plans the deliveries of what it reads."""
    silent_s: float = 0.0

    @property
    def is_alive(self) -> bool:
        return self.silent_s < DEAD_AFTER_S


def new_node(role: Role, workers: int, destinations: tuple[str, ...] = ()) -> Node:
    return Node(f"{socket.gethostname()}-{secrets.token_hex(3)}", role, __version__, workers, destinations)


def beat(connection: sa.Connection, node: Node) -> None:
    now = _now(connection)
    if not connection.execute(nodes.update().where(nodes.c.name == node.name).values(seen_at=now)).rowcount:
        about = {"name": node.name, "role": node.role, "version": node.version, "workers": node.workers}
        connection.execute(nodes.insert().values(**about, destinations=node.destinations, started_at=now, seen_at=now))


def known(connection: sa.Connection) -> list[Node]:
    now = _now(connection)
    rows = connection.execute(nodes.select().where(nodes.c.seen_at > now - FORGOTTEN_AFTER).order_by(nodes.c.name))
    return [
        Node(row.name, row.role, row.version, row.workers, tuple(row.destinations), (now - row.seen_at).total_seconds())
        for row in rows
    ]


def lacking_destinations(connection: sa.Connection, node: Node) -> list[str]:
    """Those that a live server has, and this node does not."""
    servers = (other for other in known(connection) if other.role == "server" and other.is_alive)
    return sorted({name for server in servers for name in server.destinations} - set(node.destinations))


def leave(connection: sa.Connection, node: Node) -> None:
    long_dead = nodes.c.seen_at < _now(connection) - FORGOTTEN_AFTER
    connection.execute(nodes.delete().where((nodes.c.name == node.name) | long_dead))


def forget_all(connection: sa.Connection) -> None:
    connection.execute(nodes.delete())


def _now(connection: sa.Connection) -> datetime:
    return connection.execute(sa.select(sa.type_coerce(sa.func.now(), UtcTime))).scalar_one()
