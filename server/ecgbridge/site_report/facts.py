"""What became of each of some documents' ECGs, as far as figures need it. Nothing here names a patient."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal

import sqlalchemy as sa

from ecgbridge.jobs.versions import AWAITS_REVIEW
from ecgbridge.store import audit
from ecgbridge.store.checks import Verdict
from ecgbridge.store.tables import access, deliveries, documents, findings, measurements, reasons, recordings, results
from ecgbridge.store.tables.readings import checks

Outcome = Literal["whole", "in_part", "after_review", "held", "rejected"]
Row = sa.Row[*tuple[Any, ...]]

COMPARED = {
    "heart_rate_bpm": "Rate",
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_ms": "QTc",
    "qrs_axis_deg": "QRS axis",
}
FREE_TEXT = ""  # the code under which all statements in a reviewer's own words count, since those may name the patient
DECISIONS = ("mended", "released", "confirmed", "rejected", "checked")
LONGEST_PAUSE = audit.SAME_SIGHT + timedelta(minutes=1)  # a page that stays open is entered in the audit this often


@dataclass(frozen=True)
class Pair:
    ours: float
    printed: float


@dataclass(frozen=True)
class FirstReading:
    """The machine's, before anybody mended it."""

    hold_reasons: set[str] = field(default_factory=set)
    pairs: dict[str, Pair] = field(default_factory=dict)
    """By the keys of `COMPARED`."""


@dataclass(frozen=True)
class Statements:
    """Of an ECG that a physician has sent."""

    stated: dict[str, str]
    """The machine's texts, by code."""
    added: set[str]
    removed: set[str]


@dataclass(frozen=True)
class Ecg:
    sender: str
    outcome: Outcome
    first: FirstReading
    check: Verdict | Literal["open"] | None
    """None unless it was drawn."""
    delivery_s: float | None
    """From its arrival to the first destination's answer. None also for the backlog."""
    statements: Statements | None


def first_readings(connection: sa.Connection, document_ids: Collection[int]) -> dict[int, FirstReading]:
    """By recording, without those that were taken for no ECG."""
    firsts = (
        sa.select(results.c.id, results.c.recording_id, results.c.status)
        .join_from(recordings, results, (results.c.recording_id == recordings.c.id) & (results.c.version == 1))
        .where(recordings.c.document_id.in_(document_ids))
    )
    recording_of = {row.id: row.recording_id for row in connection.execute(firsts) if row.status != "rejected"}
    found = {result_id: FirstReading() for result_id in recording_of}
    doubts = sa.select(reasons.c.result_id, reasons.c.code).where(reasons.c.code != AWAITS_REVIEW.code)
    for result_id, code in connection.execute(doubts.where(reasons.c.result_id.in_(found))):
        found[result_id].hold_reasons.add(code)
    measured = measurements.c
    query = sa.select(measured.result_id, measured.key, measured.source, measured.value).where(
        measured.result_id.in_(found), measured.key.in_(COMPARED), measured.lead.is_(None), measured.value.is_not(None)
    )
    values = {(result_id, key, source): value for result_id, key, source, value in connection.execute(query)}
    for (result_id, key, source), printed in values.items():
        if source == "printed" and (ours := values.get((result_id, key, "signal"))) is not None:
            if key.endswith("_deg"):  # the shorter way round
                ours = printed + (ours - printed + 180) % 360 - 180
            found[result_id].pairs[key] = Pair(ours, printed)
    return {recording_of[result_id]: reading for result_id, reading in found.items()}


def ecgs(connection: sa.Connection, document_ids: Collection[int]) -> Iterator[Ecg]:
    own = (
        results.c[name]
        for name in ("id", "recording_id", "status", "action", "made_by", "confirmed_by", "is_partial", "edits")
    )
    query = sa.select(*own, documents.c.sender, documents.c.received_at).where(documents.c.id.in_(document_ids))
    query = query.select_from(documents.join(recordings).join(results))
    histories: dict[int, list[Row]] = defaultdict(list)
    for row in sorted(connection.execute(query), key=lambda row: row.id):
        histories[row.recording_id].append(row)
    readings, delivered_at = first_readings(connection, document_ids), _first_deliveries(connection, histories)
    drawn = sa.select(checks.c.recording_id, checks.c.verdict).where(checks.c.recording_id.in_(histories))
    verdicts: dict[int, Verdict | Literal["open"]] = {
        row.recording_id: row.verdict or "open" for row in connection.execute(drawn)
    }
    physicians = set(connection.scalars(sa.select(access.users.c.name).filter_by(role="physician")))
    for recording_id, versions in histories.items():
        at = delivered_at.get(recording_id)
        yield Ecg(
            versions[0].sender,
            _outcome(versions),
            readings.get(recording_id, FirstReading()),
            verdicts.get(recording_id),
            (at - versions[0].received_at).total_seconds() if at else None,
            _statements(connection, versions, physicians),
        )


def review_times_s(connection: sa.Connection, document_ids: Collection[int]) -> dict[int, float]:
    """By document, from the audit: for each person and sitting, from opening it to the last decision."""
    entries = access.audit.c
    query = sa.select(entries.document_id, entries.who, entries.at, entries.action)
    times_s: dict[int, float] = defaultdict(float)
    sittings: dict[tuple[int, str], tuple[datetime, datetime]] = {}  # counted up to, and last seen
    for document_id, who, at, action in sorted(connection.execute(query.where(entries.document_id.in_(document_ids)))):
        if ":" in who or action not in ("viewed", *DECISIONS):  # a token or a command is no person
            continue
        since, seen_at = sittings.get((document_id, who), (at, at))
        since = at if at - seen_at > LONGEST_PAUSE else since
        if action in DECISIONS and at > since:
            times_s[document_id] += (at - since).total_seconds()
            since = at
        sittings[document_id, who] = since, at
    return times_s


def _outcome(versions: Sequence[Row]) -> Outcome:
    """By its first release, whatever became of that."""
    sent = next((version for version in versions if version.status == "released"), None)
    if sent is None:
        return "held" if versions[-1].status == "held" else "rejected"
    return "after_review" if sent.made_by else "in_part" if sent.is_partial else "whole"


def _first_deliveries(connection: sa.Connection, recording_ids: Collection[int]) -> dict[int, datetime]:
    query = sa.select(deliveries.c.recording_id, deliveries.c.status, deliveries.c.is_backlog, deliveries.c.finished_at)
    rows = connection.execute(query.where(deliveries.c.recording_id.in_(recording_ids))).all()
    backlog = {row.recording_id for row in rows if row.is_backlog}
    arrived = (row for row in rows if row.status == "delivered" and row.recording_id not in backlog)
    return {row.recording_id: row.finished_at for row in sorted(arrived, key=lambda row: row.finished_at, reverse=True)}


def _statements(connection: sa.Connection, versions: Sequence[Row], physicians: set[str]) -> Statements | None:
    """What a mended trace has changed is the machine's doing, so only edits of findings count."""
    sent = (each for each in reversed(versions) if each.action in ("released", "confirmed"))
    signed = next((each for each in sent if each.confirmed_by or each.made_by in physicians), None)
    if signed is None:
        return None
    read = next(each for each in reversed(versions) if each.id < signed.id and not each.made_by)
    present = sa.select(findings.c.code, findings.c.text).where(findings.c.present, findings.c.research.is_(None))
    before, after = (
        {row.code: row.text for row in connection.execute(present.filter_by(result_id=each.id))}
        for each in (read, signed)
    )
    edits = [each["edit"] for each in signed.edits]
    written = {edit.get("code", FREE_TEXT) for edit in edits if edit["kind"] == "finding"}
    struck = {edit["code"] for edit in edits if edit["kind"] == "remove_finding"}
    added = {code for code in written if code == FREE_TEXT or (code in after and code not in before)}
    return Statements(before, added, {code for code in struck if code in before and code not in after})
