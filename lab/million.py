"""The time of intake, lists and searches with a million stored documents, against that with a thousand, in one run.

    python -m lab.million [--documents N] [--postgres]

Each case is a page of the API as the store makes it, audit and all. Its time is CPU time, PostgreSQL's included (which
needs Linux), and the best of some tries that go back and forth between the two stores. Intake, with the comparison with
the known documents, is the mean CPU time and the median time by the clock, which includes the disk's. A million
documents take about 3 GB of the temporary folder.
"""

import argparse
import secrets
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.inbound.intake import Intake
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.logs import configure_logs
from ecgbridge.sdk import Identity, Patient
from ecgbridge.shadow import report
from ecgbridge.site_report.figures import site_report
from ecgbridge.store import audit, documents, earlier, overview, search
from ecgbridge.store.database import Database
from ecgbridge.store.folder import own_store
from ecgbridge.store.search import Search
from tests.services import Postgres

FEW = 1000
BAR = 2.0
TRIES = 15
INTAKES = 300  # enough for SQLite to copy its log back
BATCH = 50_000
START = datetime(2015, 1, 1, tzinfo=UTC)
STEP_S = 300  # from one document to the next: a million in ten years
PAGE = 20  # which nearly every case can fill from a thousand documents, so that both stores give as many rows
BACKENDS = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND backend_type = 'client backend'"

# A tenth is held, and a fifth of that urgent. A patient has four documents, and a twelfth of all share a family name
# and a seventh a middle name.
NUMBERED = """
WITH RECURSIVE numbers(n) AS (SELECT {first} UNION ALL SELECT n + 1 FROM numbers WHERE n < {last}),
numbered AS (
  SELECT n, {time} AS moment,
    CASE WHEN n % 10 = 0 THEN 'held' WHEN n % 40 = 7 THEN 'failed' ELSE 'released' END AS status,
    CASE WHEN n <= 25 THEN 'RETIRED' ELSE 'PACS' || (n % 3) END AS sender,
    'p' || (n / 4) AS patient, 'family' || (10 + n / 4 % 12) AS family, 'given' || (n / 4) AS given,
    'a' || n AS accession, CAST(n AS TEXT) || '{padding}' AS hash
  FROM numbers),
named AS (
  SELECT *, CAST('{{"patient": {{"id": "' || patient || '", "name": {{"family": "' || family || '", "given": "' || given
    || '"}}}}, "study": {{"accession_number": "' || accession || '"}}}}' AS {json}) AS identity
  FROM numbered)
"""
INSERTS = (
    """INSERT INTO documents (id, received_at, door, sender, sender_reference, sop_instance_uid, sha256, size_bytes,
         repeat_key, fingerprint, patient_id, patient_issuer, study_uid, accession_number, identity, status, attempts,
         finished_at, urgent)
       SELECT n, moment, 'dicom', sender, '1.' || n, '1.' || n, hash, 500000, hash, hash, patient, '', '2.' || n,
         accession, identity, status, 1, moment, n % 50 = 0 FROM named""",
    """INSERT INTO search_terms (document_id, kind, term)
       SELECT n, 'patient_id', patient FROM named UNION ALL SELECT n, 'accession_number', accession FROM named
       UNION ALL SELECT n, 'name', family FROM named UNION ALL SELECT n, 'name', given FROM named
       UNION ALL SELECT n, 'name', 'middle' || (10 + n / 48 % 7) FROM named
       UNION ALL SELECT n, 'recorded_on', substr(CAST(moment AS TEXT), 1, 10) FROM named""",
    """INSERT INTO recordings (id, document_id, number, version, status)
       SELECT n, n, 1, 1, status FROM named WHERE status != 'failed'""",
    """INSERT INTO results (id, recording_id, version, uid, created_at, status, identity, quality, source_sha256,
         profile, plugins, ecgbridge_version, sha256)
       SELECT n, n, 1, '3.' || n, moment, status, identity, 0.9, hash, 'default', '[]', '1', hash
       FROM named WHERE status != 'failed'""",
    """INSERT INTO reasons (id, result_id, code, message)
       SELECT n, n, 'lead_mismatch', 'The leads do not agree.' FROM named WHERE status = 'held'""",
    """INSERT INTO deliveries (id, recording_id, result_id, destination, item, reference, status, attempts, created_at,
         next_attempt_at, finished_at)
       SELECT n, n, n, 'ehr', 'oru', 'c' || n, CASE WHEN n <= 30 THEN 'failed' ELSE 'delivered' END, 1, moment, moment,
         moment FROM named WHERE status = 'released'""",
    """INSERT INTO measurements (id, result_id, source, key, value)
       SELECT 2 * n, n, 'signal', 'qt_ms', 400 + n % 9 FROM named WHERE status != 'failed'
       UNION ALL SELECT 2 * n + 1, n, 'printed', 'qt_ms', 400 FROM named WHERE status != 'failed'""",
    """INSERT INTO checks (recording_id, result_id, verdict)
       SELECT n, n, CASE WHEN n < 200 THEN NULL WHEN n = 501 THEN 'wrong' ELSE 'right' END
       FROM named WHERE n % 50 = 1""",
    """INSERT INTO shadow_runs (id, document_id, profile, active_profile, active_recordings, status, attempts,
         created_at)
       SELECT n, n, 'candidate', 'default', 1, CASE WHEN n % 4 = 0 THEN 'different' ELSE 'same' END, 1, moment
       FROM named WHERE status != 'failed'""",
    """INSERT INTO shadow_differences (id, run_id, profile, recording, kind, subject)
       SELECT n, n, 'candidate', 1, CASE WHEN n <= 100 THEN 'layout' ELSE 'finding' END, 'code' || n % 7
       FROM named WHERE n % 4 = 0""",
)


def fill(database: Database, count: int) -> None:
    """Into an empty store: finished documents with their results and deliveries, but no blobs."""
    seconds = f"{int(START.timestamp())} + n * {STEP_S}"
    moment = f"datetime({seconds}, 'unixepoch') || '.000000'" if database.is_sqlite else f"to_timestamp({seconds})"
    dialect = {"time": moment, "json": "TEXT" if database.is_sqlite else "JSON", "padding": "f" * 56}
    for first in range(1, count + 1, BATCH):
        numbered = NUMBERED.format(first=first, last=min(first + BATCH - 1, count), **dialect)
        for insert in INSERTS:
            with database.write() as connection:
                connection.execute(sa.text(numbered + insert))
    if not database.is_sqlite:
        with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            for table in ("documents", "recordings", "results", "reasons", "deliveries"):
                connection.execute(sa.text(f"SELECT setval(pg_get_serial_sequence('{table}', 'id'), {count})"))
            connection.execute(sa.text("VACUUM ANALYZE"))  # as it would have done by itself over the years


def cases(database: Database, count: int) -> dict[str, Callable[[], int]]:
    """Each returns how many rows it found. What they look for lies in the middle of the store."""
    middle = count // 2
    noon = (START + timedelta(seconds=middle * STEP_S)).replace(hour=12, minute=0)

    def page(as_worklist: bool = False, **wanted: object) -> Callable[[], int]:
        terms = Search.model_validate({"limit": PAGE} | wanted)
        return lambda: len(overview.show_list(database, "lab", terms, as_worklist=as_worklist).items)

    def reading(look: Callable[[sa.Connection], list[object]]) -> int:
        with database.read() as connection:
            return len(look(connection))

    settings = Settings(shadow_profile="candidate")

    def shadow_runs(**wanted: object) -> Callable[[], int]:
        return lambda: len(report.show_runs(database, "lab", settings, limit=PAGE, **wanted).items)

    def day_report(sender: str | None = None) -> Callable[[], int]:
        def count_ecgs() -> int:
            with database.read() as connection:
                return site_report(connection, noon - timedelta(days=1), noon, sender).total.ecgs

        return count_ecgs

    return {
        "newest": page(),
        "a page in the middle": page(after=f"0-{middle}"),
        "worklist": page(True),
        "worklist, held": page(True, after=f"1-{middle}"),
        "worklist, the rest": page(True, after=f"2-{middle}"),
        "worklist of a sender": page(True, sender="RETIRED"),
        "verdict": page(status=["failed"]),
        "verdict that nothing has": page(status=["rejected"]),
        "sender": page(sender="PACS1"),
        "sender that has stopped": page(sender="RETIRED"),
        "verdict and sender": page(status=["held"], sender="PACS1"),
        "urgent": page(urgent=True),
        "undelivered": page(undelivered=True),
        "day of arrival": page(received_from=noon - timedelta(hours=12), received_before=noon),
        "day of the ECG": page(recorded_on=noon.date()),
        "patient ID": page(patient_id=f"P{middle // 4}"),
        "patient ID and verdict": page(patient_id=f"P{middle // 4}", status=["released"]),
        "accession number": page(accession_number=f"A{middle}"),
        "common name": page(name="Family13"),
        "common name, a late page": page(name="Family13", after="0-972"),
        "whole name": page(name=f"Given{middle // 4} Family"),
        "two common words of a name": page(text="Middle12 Family13", limit=10),
        "one letter": page(text="f"),
        "name that nobody has": page(text="nobody"),
        "common name and day": page(name="Family13", recorded_on=noon.date()),
        "common name, verdict that nothing has": page(name="Family13", status=["rejected"]),
        "to check": page(True, to_check=True),
        "held in doubt": page(True, status=["held"], in_doubt=True),
        "audit of a patient": partial(
            reading, lambda connection: audit.entries(connection, patient_id=f"P{middle // 4}").items
        ),
        "report of a day": day_report(),
        "report of a day and a sender": day_report("PACS1"),
        "deliveries": partial(reading, lambda connection: overview.newest_deliveries(connection, ["ehr"]).items),
        "senders": partial(reading, search.senders),
        "a patient's other ECGs": lambda: len(earlier.show(database, "lab", middle + 1)),
        "shadow summary": partial(reading, lambda connection: report.summary(connection, settings).commonest),
        "shadow runs, a page in the middle": shadow_runs(after=middle),
        "shadow runs, a common kind": shadow_runs(kind="finding"),
        "shadow runs, a kind of long ago": shadow_runs(kind="layout"),
    }


def compare(small: Database, large: Database, count: int) -> float:
    """Prints each case, and returns the worst ratio."""
    few, many = cases(small, FEW), cases(large, count)
    few_clock, many_clock = cpu_clock(small), cpu_clock(large)
    print(f"{'case':40}{'rows':>9}{'few, ms':>10}{'many, ms':>10}{'ratio':>8}")
    worst = 0.0
    for name in few:
        rows = f"{few[name]()}/{many[name]()}"
        times_s = [(_time_s(few[name], few_clock), _time_s(many[name], many_clock)) for _ in range(TRIES)]
        few_s, many_s = map(min, zip(*times_s, strict=True))
        print(f"{name:40}{rows:>9}{few_s * 1000:10.2f}{many_s * 1000:10.2f}{many_s / few_s:8.2f}", flush=True)
        worst = max(worst, many_s / few_s)
    return worst


def compare_intake(small: Intake, large: Intake) -> float:
    """Prints it, and returns the worse ratio."""
    doors = [(door, cpu_clock(door.store.database)) for door in (small, large)]
    times_s = np.array([[_intake_s(*door) for door in doors] for _ in range(INTAKES)])
    both = {"intake": times_s[..., 0].mean(axis=0), "intake, by the clock": np.median(times_s[..., 1], axis=0)}
    for name, (few_s, many_s) in both.items():
        print(f"{name:49}{few_s * 1000:10.2f}{many_s * 1000:10.2f}{many_s / few_s:8.2f}")
    return max(many_s / few_s for few_s, many_s in both.values())


def _intake_s(door: Intake, clock: Callable[[], float]) -> tuple[float, float]:
    name, began_s = secrets.token_hex(), (clock(), time.perf_counter())
    document_id = door.accept(documents.Origin("dicom", "PACS"), name.encode(), Identity(patient=Patient(id=name)))
    with door.store.database.write(lock="fingerprints") as connection:
        documents.compare_with_known(connection, documents.get(connection, document_id), name)
    return clock() - began_s[0], time.perf_counter() - began_s[1]


def cpu_clock(database: Database) -> Callable[[], float]:
    """Seconds of this process, and of those that serve its connections to PostgreSQL."""
    if database.is_sqlite:
        return time.process_time
    with database.read() as connection:
        pids = connection.scalars(sa.text(BACKENDS)).all()
    files = [Path(f"/proc/{pid}/schedstat") for pid in pids]
    return lambda: time.process_time() + sum(int(file.read_text().split()[0]) for file in files) / 1e9


def _time_s(case: Callable[[], int], clock: Callable[[], float]) -> float:
    start_s = clock()
    case()
    return clock() - start_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--documents", type=int, default=1_000_000)
    parser.add_argument("--postgres", action="store_true", help="on a PostgreSQL that is started for it")
    options = parser.parse_args()
    configure_logs("warning")
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres()) if options.postgres else None
        doors = []
        for count in (FEW, options.documents):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            settings = Settings(data_dir=folder, database_url=postgres.new_database() if postgres else None)
            store = stack.enter_context(own_store(settings))
            fill(store.database, count)
            doors.append(Intake(store, JobQueue(store.database), settings))
        small, large = doors
        worst = max(compare(small.store.database, large.store.database, options.documents), compare_intake(*doors))
    print(f"The worst ratio is {worst:.2f}, against a bar of {BAR:g}.")
    sys.exit(int(worst > BAR))


if __name__ == "__main__":
    main()
