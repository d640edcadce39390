"""A long list, a part at a time. A part begins after a row and not at a count, so the last is as quick as the first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import sqlalchemy as sa

from ecgbridge.sdk import EcgBridgeError

DEFAULT_LIMIT, MAX_LIMIT = 50, 1000
MAX_CHOICES = 200  # more are of no use in a menu


class NotFoundError(EcgBridgeError):
    """The store has no such row."""


class _Numbered(Protocol):
    @property
    def id(self) -> int: ...


Item = TypeVar("Item", bound=_Numbered)


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next: str | None
    """What to give as `after` for the following page. None on the last."""


def page_of(items: Sequence[Item], limit: int) -> Page[Item]:
    """`items` were fetched with a limit of one more, which shows whether another page follows."""
    return Page(list(items[:limit]), str(items[limit - 1].id) if len(items) > limit else None)


def choices(connection: sa.Connection, column: sa.Column[str], most: int | None = MAX_CHOICES) -> list[str]:
    """The values of a column that leads an index. Hops from one to the next, where DISTINCT would read all of it."""
    found: list[str] = []
    following = sa.select(sa.func.min(column)).where(column > sa.bindparam("last"))
    while len(found) != most and (name := connection.scalar(following, {"last": found[-1] if found else ""})):
        found.append(name)
    return found
