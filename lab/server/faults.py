"""Sends documents through faults, and checks that each acknowledged one has one result, once at each destination.

    python -m lab.server.faults [--postgres] [--documents 300] [--seed 1] [--small-disk DIR]

The seed fixes the documents, the faults, and after which document each begins. With --postgres there are two nodes on
PostgreSQL and S3, and one dies for good in the middle of a page. A backup is taken under load, restored and verified.
Linux only. It uses the tests' plugin, which reads a page at no cost and fails on request.
"""

import argparse
import random
import shutil
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from pydicom import dcmread

from ecgbridge_sim import ehr, pacs
from lab.server.hospital import Fault, Hospital
from tests.integration.harness import NAME, Server, new_patient, page, scan
from tests.integration.vendor_plugin import Order
from tests.services import S3_KEYS, wait_for

# No attempt at these can succeed. Each must end with this status and so many results, and harm no other.
POISONS = {
    Order.CRASH: ("failed", 0),
    Order.RAISE: ("held", 1),
    Order.EAT_MEMORY: ("failed", 0),
    Order.HANG: ("failed", 0),
}
DOCUMENTS_PER_POISON = 40
DOCUMENTS_PER_FAULT = 12
OBJECTS_PER_RESULT = 3  # waveform, SR and PDF
TAKEOVER_S = 60
PAUSE_S = 0.3  # of a sender, between two tries and during a fault
DOORS = ("dicom", "hl7")


@dataclass
class Report:
    sent: dict[str, Order] = field(default_factory=dict)
    """By patient ID, once acknowledged."""
    answers: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    verdicts: Counter[str] = field(default_factory=Counter)
    takeover_s: float | None = None
    backup_s: float = 0.0
    restored: str = ""
    breaches: list[str] = field(default_factory=list)


def run(hospital: Hospital, count: int, seed: int, fault_s: float, kinds: Collection[str] = ()) -> Report:
    """`kinds` narrows the faults."""
    rng, report = random.Random(seed), Report()
    poisons = list(islice(cycle(POISONS), count // DOCUMENTS_PER_POISON))
    orders = [*poisons, *[Order.READ] * (count - len(poisons))]
    rng.shuffle(orders)
    faults = {name: fault for name, fault in hospital.faults().items() if name in kinds or not kinds}
    events = _plan(hospital, faults, report, rng, max(count // DOCUMENTS_PER_FAULT, 1), fault_s)
    with ThreadPoolExecutor(1) as background:
        for number, event in enumerate(events):
            batch = orders[number * count // len(events) : (number + 1) * count // len(events)]
            early = rng.randint(0, len(batch) // 2)  # these are at some stage of their way when the fault begins
            for order in batch[:early]:
                _send(hospital, report, order, rng.choice(DOORS))
            under_way = background.submit(event)
            for order in batch[early:]:
                time.sleep(PAUSE_S)
                _send(hospital, report, order, rng.choice(DOORS))
            under_way.result()
    node = hospital.nodes[0]
    _wait_until_done(node)
    report.breaches += [*_breaches_of_store(node, report), *_breaches_of_peers(hospital, report)]
    report.breaches += _breaches_of_restore(hospital, report)
    logs = "".join(path.read_text() for path in hospital.folder.glob("[ab]/log"))
    report.breaches += [f"A log holds {word!r}." for word in ("SECRET", "Prüfung", "Traceback") if word in logs]
    if not {"A700", "AR"} & report.answers.keys():
        report.breaches.append("No sender was ever told to try later, so the faults did not bite.")
    return report


def _plan(
    hospital: Hospital, faults: dict[str, Fault], report: Report, rng: random.Random, count: int, length_s: float
) -> list[Callable[[], None]]:
    """Every kind of fault at least once."""

    def play(name: str, seed: float) -> None:
        report.faults[name] += 1
        faults[name](random.Random(seed), length_s)

    names = [*faults, *rng.choices(list(faults), k=max(count - len(faults), 0))]
    rng.shuffle(names)
    events: list[Callable[[], None]] = [partial(play, name, rng.random()) for name in names]
    events.insert(len(events) // 2, partial(_back_up, hospital, report))
    if hospital.postgres:
        events.insert(len(events) * 3 // 4, partial(_lose_node, hospital, report))
    return events


def _send(hospital: Hospital, report: Report, order: Order, door: str) -> str:
    """The same bytes, to one node after the other, until they are acknowledged. Returns the patient's ID."""
    patient, content = new_patient(), page(order)
    dataset, message = scan(content, patient), ehr.scan_message(content, patient, NAME)

    def is_acknowledged() -> bool:
        nodes = list(hospital.nodes)
        node = nodes[report.answers.total() % len(nodes)]
        port = node.dicom_port if door == "dicom" else node.hl7_port
        try:
            if port is None:  # it is starting
                answer = "none"
            elif door == "dicom":
                answer = f"{pacs.store(dataset, port):04X}"
            else:
                answer = ehr.send(message, port).code
        except OSError:
            answer = "none"
        report.answers[answer] += 1
        if answer in ("A700", "AR", "none"):
            time.sleep(PAUSE_S)
            return False
        if answer not in ("0000", "AA"):
            report.breaches.append(f"A sender got {answer}, and would not have tried again.")
        return True

    wait_for(is_acknowledged, "an acknowledgement")
    report.sent[patient] = order
    return patient


def _lose_node(hospital: Hospital, report: Report) -> None:
    """Whichever has begun a page that ends only on the other."""
    patient = _send(hospital, report, Order.WAIT_FOR_GATE, "dicom")
    mark = f"at-work-{Order.WAIT_FOR_GATE}"
    doomed = wait_for(lambda: next((node for node in hospital.nodes if (node.folder / mark).exists()), None))
    hospital.nodes.remove(doomed)
    doomed.kill()
    died_s, survivor = time.monotonic() - hospital.skipped_s, hospital.nodes[0]
    backdating = "UPDATE nodes SET seen_at = seen_at - make_interval(secs => ?) WHERE name = ?"
    survivor.sql(backdating, hospital.skipped_s, dead := doomed.events("serving")[-1]["node"])
    (survivor.folder / "gate").touch()
    wait_for(lambda: any(dead in event["nodes"] for event in survivor.events("jobs_taken_over")), "the takeover")
    report.takeover_s = time.monotonic() - died_s
    # Its one worker may be busy with a page that hangs, which is no part of the takeover's time.
    wait_for(lambda: (survivor.folder / mark).exists(), f"the other node to begin {patient}")
    report.faults["a node dead for good"] += 1
    if report.takeover_s > TAKEOVER_S:
        report.breaches.append(f"Taking over took {report.takeover_s:.0f} s.")


def _back_up(hospital: Hospital, report: Report) -> None:
    acknowledged = len(report.sent)
    began_s = time.monotonic()
    ended = hospital.nodes[0].call("backup", hospital.folder / "backup")
    report.backup_s = time.monotonic() - began_s
    if ended.returncode or int(ended.stdout.split(" holds ")[1].split()[0]) < acknowledged:
        report.breaches.append(f"The backup failed, or lacks documents: {ended.stdout}{ended.stderr}")


def _wait_until_done(node: Server) -> None:
    """For as long as it gets on."""

    def left() -> int:
        (row,) = node.sql(
            "SELECT (SELECT 5 * count(*) FROM documents WHERE finished_at IS NULL)"
            " + (SELECT count(*) FROM deliveries WHERE status = 'pending') AS n"
        )
        return row["n"]

    while before := left():
        wait_for(lambda: time.sleep(0.5) or left() < before, "the queue and the outbox to shrink")


def _breaches_of_store(node: Server, report: Report) -> Iterator[str]:
    rows, causes = defaultdict(list), {}
    for row in node.sql(
        "SELECT d.patient_id, d.status, d.cause, count(r.id) AS results FROM documents d"
        " LEFT JOIN recordings c ON c.document_id = d.id LEFT JOIN results r ON r.recording_id = c.id GROUP BY d.id"
    ):
        rows[row["patient_id"]].append((row["status"], row["results"]))
        report.verdicts[row["status"]] += 1
        causes[row["patient_id"]] = row["cause"] or ""
    for patient, order in report.sent.items():
        if rows[patient] != [POISONS.get(order, ("released", 1))]:
            yield f"{patient} ({order.name}) has these documents and results: {rows[patient]}. {causes.get(patient)}"
    if (verified := node.call("verify")).returncode:
        yield f"The store does not pass verify: {verified.stderr}"


def _breaches_of_peers(hospital: Hospital, report: Report) -> Iterator[str]:
    uids, control_ids = defaultdict(set), defaultdict(set)
    for uid, path in hospital.pacs.stored.items():
        uids[dcmread(path, specific_tags=["PatientID"]).PatientID].add(uid)
    for control_id, path in hospital.ehr.stored.items():
        control_ids[path.read_bytes().split(b"\rPID|")[1].split(b"|")[2].split(b"^")[0].decode()].add(control_id)
    offered = {*hospital.pacs.offered, *(data.split(b"|")[9].decode() for data in hospital.ehr.offered)}
    if changed := offered - {*hospital.pacs.stored, *hospital.ehr.stored}:
        yield f"These were put off, and never came again under the same name: {changed}."
    for patient, order in report.sent.items():
        found = len(uids[patient]), len(control_ids[patient])
        if found != ((0, 0) if order in POISONS else (OBJECTS_PER_RESULT, 1)):
            yield f"{patient} has {found[0]} UIDs at the PACS and {found[1]} control IDs at the EHR."


def _breaches_of_restore(hospital: Hospital, report: Report) -> Iterator[str]:
    fresh = Server(
        hospital.folder / "restored",
        settings={"blobs_url": hospital.seaweed.new_url()} if hospital.seaweed else {},
        database_url=hospital.postgres and hospital.postgres.new_database(),
        environment=S3_KEYS,
    )
    for command in (("restore", hospital.folder / "backup"), ("verify",)):
        ended = fresh.call(*command)
        report.restored += ended.stdout.replace("\n", " ")
        if ended.returncode:
            yield f"{command[0]} of the backup failed: {ended.stdout}{ended.stderr}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--documents", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--fault-s", type=float, default=8.0, help="how long a fault lasts")
    parser.add_argument("--small-disk", type=Path, help="an empty file system under 1 GB, for SQLite, to be filled")
    arguments = parser.parse_args()
    weed = shutil.which("weed") if arguments.postgres else None
    if arguments.postgres and (not weed or arguments.small_disk):
        parser.error("--postgres needs SeaweedFS's `weed` on the PATH, and takes no --small-disk")
    folder = Path(tempfile.mkdtemp(prefix="ecgbridge-faults-"))
    print(f"Logs are in {folder}, which is removed if all goes well.", flush=True)
    with Hospital(folder, weed, arguments.small_disk) as hospital:
        hospital.open()
        report = run(hospital, arguments.documents, arguments.seed, arguments.fault_s)
    print(f"Acknowledged: {len(report.sent)}, of which {sum(o in POISONS for o in report.sent.values())} are poison")
    for title, counts in (("Faults", report.faults), ("Answers", report.answers), ("Verdicts", report.verdicts)):
        print(f"{title}: {', '.join(f'{name} {count}' for name, count in sorted(counts.items()))}")
    if report.takeover_s:
        print(f"The dead node's jobs were taken over after {report.takeover_s:.0f} s")
    print(f"The backup took {report.backup_s:.0f} s. {report.restored}")
    print("\n".join(report.breaches) or "Every promise held.")
    if report.breaches:
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
