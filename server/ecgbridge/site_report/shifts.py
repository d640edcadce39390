"""Senders whose newest pages fare otherwise than their earlier ones, as after a change of scanner."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from statistics import median
from typing import Literal

import sqlalchemy as sa

from ecgbridge.formats import wording
from ecgbridge.site_report.facts import COMPARED, FirstReading, first_readings
from ecgbridge.store import search
from ecgbridge.store.database import Database
from ecgbridge.store.search import Search

RECENT, EARLIER = 50, 450  # a sender's newest documents, and those before them
FEWEST = 20  # on either side
QUIET = timedelta(days=7)  # a sender that has been silent for longer is left out
# The question is asked anew with each page, of each sender and in eight ways, so chance must be all but ruled out.
MAX_P = 1e-4
KEPT_S = 300
MIN_SHARE_SHIFT = 0.15
FAR_APART = {"bpm": 5, "ms": 30, "deg": 30}  # by unit, as the review page marks it
MIN_BIAS_SHIFT = 0.25  # of that

Kind = Literal["holds", "agreement"]


@dataclass(frozen=True)
class Shift:
    sender: str
    kind: Kind
    message: str


def recent_shifts(database: Database) -> tuple[Shift, ...]:
    """Cached for some minutes, for callers that poll."""
    return _kept_shifts(database, int(time.monotonic() / KEPT_S))


@lru_cache(1)
def _kept_shifts(database: Database, _interval: int) -> tuple[Shift, ...]:
    with database.read() as connection:
        return tuple(shifts(connection))


def shifts(connection: sa.Connection) -> list[Shift]:
    """Its cost grows with the senders that are active, and not with the store."""
    found: list[Shift] = []
    for sender in search.senders(connection):
        newest = Search(sender=sender, status=["released", "held", "rejected"], limit=RECENT + EARLIER)
        is_active = search.newest_first(
            connection, newest.model_copy(update={"limit": 1, "received_from": datetime.now(UTC) - QUIET})
        )[0]
        ids = search.newest_first(connection, newest)[0] if is_active else []
        if len(ids) >= RECENT + FEWEST:
            recent, earlier = (list(first_readings(connection, each).values()) for each in (ids[:RECENT], ids[RECENT:]))
            found += [Shift(sender, kind, message) for kind, message in compare(earlier, recent)]
    return found


def compare(earlier: Sequence[FirstReading], recent: Sequence[FirstReading]) -> Iterator[tuple[Kind, str]]:
    sides = (earlier, recent)
    if change := _share_shift(*([bool(each.hold_reasons) for each in side] for side in sides)):
        yield "holds", f"The share of its pages that are held in doubt has gone {change}."
    if change := _share_shift(*([_disagrees(each) for each in side if each.pairs] for side in sides)):
        yield "agreement", f"The share of its pages whose printed values are far from ours has gone {change}."
    for key, label in COMPARED.items():
        then, now = ([pair.ours - pair.printed for each in side if (pair := each.pairs.get(key))] for side in sides)
        if _has_moved(then, now, MIN_BIAS_SHIFT * _far_apart(key)):
            change = f"from {median(then):+.0f} to {median(now):+.0f} {wording.unit(key)}"
            yield "agreement", f"{label}: the median of ours less the printed value has gone {change}."


def _far_apart(key: str) -> float:
    return FAR_APART[key.rpartition("_")[2]]


def _disagrees(reading: FirstReading) -> bool:
    return any(abs(pair.ours - pair.printed) > _far_apart(key) for key, pair in reading.pairs.items())


def _share_shift(then: Sequence[bool], now: Sequence[bool]) -> str | None:
    if min(len(then), len(now)) < FEWEST:
        return None
    old, new = sum(then) / len(then), sum(now) / len(now)
    if abs(new - old) < MIN_SHARE_SHIFT:
        return None
    from scipy.stats import fisher_exact  # which takes a second to load, and is rarely needed

    table = [[sum(side), len(side) - sum(side)] for side in (then, now)]
    return f"from {old:.0%} to {new:.0%}" if fisher_exact(table).pvalue < MAX_P else None


def _has_moved(then: Sequence[float], now: Sequence[float], least: float) -> bool:
    if min(len(then), len(now)) < FEWEST or abs(median(now) - median(then)) < least:
        return False
    from scipy.stats import mannwhitneyu

    return bool(mannwhitneyu(then, now).pvalue < MAX_P)
