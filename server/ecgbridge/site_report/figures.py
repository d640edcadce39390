"""The figures of a period. Their cost grows with the period's documents, and not with the store."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from typing import get_args

import numpy as np
import sqlalchemy as sa
from scipy.special import betaincinv

from ecgbridge.formats import wording
from ecgbridge.sdk import ConfigurationError
from ecgbridge.site_report import facts
from ecgbridge.site_report.facts import Ecg, Outcome
from ecgbridge.store.search import STATUSES
from ecgbridge.store.tables import documents

USUAL_DAYS = 30
BATCH = 500  # documents in one query
CONFIDENCE = 0.95
LIMITS_SD = 1.96  # Bland and Altman's, between which 95 in 100 differences lie
MOST_POINTS = 600  # in one plot
AUTOMATIC: tuple[Outcome, ...] = ("whole", "in_part")


@dataclass(frozen=True)
class ErrorRate:
    """Of automatic releases. The shares are None until one has been checked."""

    checked: int
    wrong: int
    unchecked: int
    """Drawn, and without a verdict."""
    share: float | None
    low: float | None
    high: float | None
    """Clopper and Pearson's exact two-sided interval."""


@dataclass(frozen=True)
class Times:
    count: int
    median_s: float
    p95_s: float
    total_s: float


@dataclass(frozen=True)
class Agreement:
    """Ours less the printed value, after Bland and Altman. One pair has no limits."""

    key: str
    label: str
    unit: str
    pairs: int
    bias: float
    low: float | None
    high: float | None
    points: list[tuple[float, float]]
    """Mean and difference, of evenly spaced pairs if there are many."""


@dataclass(frozen=True)
class Statement:
    code: str
    """Empty for all that reviewers wrote in their own words."""
    text: str
    stated: int
    added: int
    removed: int


@dataclass(frozen=True)
class Figures:
    documents: int
    ecgs: int
    outcomes: dict[Outcome, int]
    hold_reasons: dict[str, int]
    """Commonest first."""
    wrong_releases: ErrorRate
    review: Times | None
    automatic_delivery: Times | None
    reviewed_delivery: Times | None
    agreement: list[Agreement]
    sent_by_physicians: int
    statements: list[Statement]


@dataclass(frozen=True)
class SiteReport:
    since: datetime
    before: datetime
    sender: str | None
    made_at: datetime
    total: Figures
    senders: dict[str, Figures]


def site_report(
    connection: sa.Connection, since: datetime | None = None, before: datetime | None = None, sender: str | None = None
) -> SiteReport:
    """Of the documents that were received then. Times without a zone are this machine's."""
    now = datetime.now(UTC)
    before = (before or datetime.combine(now.astimezone().date() + timedelta(1), time())).astimezone()
    since = (since or before.replace(tzinfo=None) - timedelta(USUAL_DAYS)).astimezone()
    if since >= before:
        raise ConfigurationError("The period ends before it begins.")
    # Every status is named, so that the index of status and time serves.
    query = sa.select(documents.c.id, documents.c.sender).where(
        documents.c.status.in_(STATUSES), documents.c.received_at >= since, documents.c.received_at < before
    )
    received = connection.execute(query.filter_by(sender=sender) if sender else query)
    sender_of = {row.id: row.sender for row in received}
    ids = sorted(sender_of)
    ecgs: dict[str, list[Ecg]] = defaultdict(list)
    reviews_s: dict[str, list[float]] = defaultdict(list)
    for batch in (ids[start : start + BATCH] for start in range(0, len(ids), BATCH)):
        for ecg in facts.ecgs(connection, batch):
            ecgs[ecg.sender].append(ecg)
        for document_id, time_s in facts.review_times_s(connection, batch).items():
            reviews_s[sender_of[document_id]].append(time_s)
    counts = Counter(sender_of.values()).most_common()
    total = _figures(
        len(ids), [each for own in ecgs.values() for each in own], [each for own in reviews_s.values() for each in own]
    )
    senders = {name: _figures(count, ecgs[name], reviews_s[name]) for name, count in counts}
    return SiteReport(since, before, sender, now, total, senders)


def error_rate(wrong: int, checked: int, unchecked: int = 0) -> ErrorRate:
    if not checked:
        return ErrorRate(0, 0, unchecked, None, None, None)
    tail = (1 - CONFIDENCE) / 2
    low = float(betaincinv(wrong, checked - wrong + 1, tail)) if wrong else 0.0
    high = float(betaincinv(wrong + 1, checked - wrong, 1 - tail)) if wrong < checked else 1.0
    return ErrorRate(checked, wrong, unchecked, wrong / checked, low, high)


def _figures(document_count: int, ecgs: Sequence[Ecg], reviews_s: Sequence[float]) -> Figures:
    outcomes, verdicts = Counter(ecg.outcome for ecg in ecgs), Counter(ecg.check for ecg in ecgs)
    delivered = [(ecg.outcome in AUTOMATIC, ecg.delivery_s) for ecg in ecgs if ecg.delivery_s is not None]
    signed = [ecg.statements for ecg in ecgs if ecg.statements]
    return Figures(
        documents=document_count,
        ecgs=len(ecgs),
        outcomes={outcome: outcomes[outcome] for outcome in get_args(Outcome)},
        hold_reasons=dict(Counter(code for ecg in ecgs for code in sorted(ecg.first.hold_reasons)).most_common()),
        wrong_releases=error_rate(verdicts["wrong"], verdicts["wrong"] + verdicts["right"], verdicts["open"]),
        review=_times(reviews_s),
        automatic_delivery=_times([time_s for is_automatic, time_s in delivered if is_automatic]),
        reviewed_delivery=_times([time_s for is_automatic, time_s in delivered if not is_automatic]),
        agreement=[found for key in facts.COMPARED if (found := _agreement(key, ecgs))],
        sent_by_physicians=len(signed),
        statements=_statements(signed),
    )


def _times(times_s: Sequence[float]) -> Times | None:
    if not times_s:
        return None
    median_s, p95_s = np.percentile(times_s, (50, 95))
    return Times(len(times_s), float(median_s), float(p95_s), sum(times_s))


def _agreement(key: str, ecgs: Sequence[Ecg]) -> Agreement | None:
    pairs = [pair for ecg in ecgs if (pair := ecg.first.pairs.get(key))]
    if not pairs:
        return None
    points = [((pair.ours + pair.printed) / 2, pair.ours - pair.printed) for pair in pairs]
    differences = np.array(points)[:, 1]
    bias, low, high = float(differences.mean()), None, None
    if len(pairs) > 1:
        spread = LIMITS_SD * float(differences.std(ddof=1))
        low, high = bias - spread, bias + spread
    shown = points[:: -(-len(points) // MOST_POINTS)]
    return Agreement(key, facts.COMPARED[key], wording.unit(key), len(pairs), bias, low, high, shown)


def _statements(signed: Sequence[facts.Statements]) -> list[Statement]:
    """Those that were changed, the most often first."""
    texts = {code: text for each in signed for code, text in each.stated.items()} | {
        facts.FREE_TEXT: "In their own words"
    }
    stated = Counter(code for each in signed for code in each.stated)
    added = Counter(code for each in signed for code in sorted(each.added))
    removed = Counter(code for each in signed for code in sorted(each.removed))
    changed = (added + removed).most_common()
    return [Statement(code, texts.get(code, code), stated[code], added[code], removed[code]) for code, _ in changed]
