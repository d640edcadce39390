"""Makes the small store that every later release must open: tests/store/releases/VERSION.tar.xz.

    python -m lab.server.released_store

Run it once for a release, and never again for one that is out. The patients are made up, and the pages are from our own
printer. Beside the store the archive holds `facts.json`, which is what the test expects to find in it.
"""

import json
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path

import sqlalchemy as sa
from PIL import Image

from ecgbridge import __version__
from ecgbridge.auth import tokens, users
from ecgbridge.config import Settings
from ecgbridge.edits.model import SetFinding
from ecgbridge.inbound.intake import Intake
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.logs import configure_logs
from ecgbridge.sdk import Identity, Patient
from ecgbridge.service import Service, run_service
from ecgbridge.store import erasure, result_file
from ecgbridge.store.documents import Origin
from ecgbridge.store.folder import Store, own_store
from ecgbridge.store.tables import deliveries, documents, metadata, recordings, results
from ecgbridge.store.tables.shadow import shadow_runs
from ecgbridge_sim import ehr, pacs
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, print_page, print_pdf
from tests.services import wait_for

RELEASES = Path(__file__).parents[2] / "tests" / "store" / "releases"
USER, PASSWORD = "doctor", "only for this test store"
NAME = "Test^Patient"
HEADER = "MSH|^~\\&|SIMEHR||ECGBRIDGE||20260101120000||{}|{}|P|2.5.1"
ORDER = (HEADER.format("ORM^O01", 1), "PID|||TEST-1", "ORC|NW|PLACER-1|FILLER-1", f"OBR|1{'|' * 17}ACC-1")
MERGE = (HEADER.format("ADT^A40", 2), f"PID|||TEST-2||{NAME}", "MRG|TEST-2-OLD")


def populate(service: Service) -> None:
    """Document 1 is released, 2 mended and confirmed, 3 held, and 4 erased. The first three have shadow runs."""
    users.add(service.store.database, "lab", USER, "physician", PASSWORD, "Test Physician")
    for segments in (ORDER, MERGE):
        assert ehr.send("\r".join(segments).encode(), service.hl7_port).code == "AA"
    Image.fromarray(print_page(synthetic_heart(1), damage=Damage(dpi=150)).pixels).save(jpeg := BytesIO(), "JPEG")
    pdfs = [print_pdf(synthetic_heart(seed)) for seed in (2, 3)]
    for content, patient_id, accession in ((jpeg.getvalue(), "TEST-1", "ACC-1"), (pdfs[0], "TEST-2", "")):
        assert (
            pacs.store(pacs.scan_object(content, patient_id, NAME, AccessionNumber=accession), service.dicom_port) == 0
        )
    assert ehr.send(ehr.scan_message(pdfs[1], "", NAME), service.hl7_port).code == "AA"
    service.intake.accept(Origin("upload", USER), b"no scan", Identity(patient=Patient(id="TEST-4")))
    _settle(service.store)
    with service.store.database.read() as connection:
        recording = connection.execute(sa.select(recordings.c.id).filter_by(document_id=2)).scalar_one()
    mended = service.reviews.save(recording, 1, [SetFinding(text="Compare with the earlier ECG.")], USER)
    service.reviews.confirm(recording, mended.number, USER, "Test Physician")
    _settle(service.store)
    with service.store.database.write() as connection:
        erasure.erase_documents(connection, [4], "lab", "Case 1")


def _settle(store: Store) -> None:
    unread = sa.select(documents.c.id).where(documents.c.finished_at.is_(None))
    unsent = sa.select(deliveries.c.id).where(deliveries.c.status == "pending", deliveries.c.destination != "registry")
    uncompared = sa.select(shadow_runs.c.id).filter_by(status="waiting")

    def is_settled() -> bool:
        with store.database.read() as connection:
            return connection.execute(unread.union(unsent, uncompared)).first() is None

    wait_for(is_settled, "the documents, with their deliveries and shadow runs")


def facts_of(store: Store) -> dict[str, object]:
    token = tokens.add(store.database, "lab", "test", "viewer")
    with store.database.read() as connection:
        statuses = dict(connection.execute(sa.select(documents.c.id, documents.c.status)).tuples().all())
        assert statuses == {1: "released", 2: "released", 3: "held", 5: "queued"}, statuses
        versions = []
        for row in connection.execute(results.select().order_by(results.c.id)):
            result = result_file.unpack(store.blobs.get(row.sha256))
            samples = sum(len(segment.samples_mv) for segment in result.waveform.segments)
            measured = {each.key: each.value for each in result.features.measurements if each.lead is None}
            about = {"uid": row.uid, "status": row.status, "standing": row.standing}
            versions.append(about | {"samples": samples, "measurements": measured})
        unsent = connection.scalars(sa.select(deliveries.c.reference).filter_by(status="pending")).all()
        rows = {
            name: connection.scalar(sa.select(sa.func.count()).select_from(t)) for name, t in metadata.tables.items()
        }
    login = {"name": USER, "password": PASSWORD}
    return {"login": login, "token": token, "documents": statuses, "versions": versions, "unsent": unsent, "rows": rows}


def _anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo | None:
    is_kept = entry.name.split("/")[1:2] not in (["locks"], ["server.lock"], ["arriving"])
    return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False) if is_kept else None


def main() -> None:
    configure_logs("error")
    with (
        tempfile.TemporaryDirectory() as name,
        pacs.Pacs(Path(name, "pacs")) as archive,
        ehr.Ehr(Path(name, "ehr")) as records,
        ehr.Ehr(Path(name, "registry")) as registry,
    ):
        registry.fault = "busy"
        peers = (("pacs", "dicom", archive.port), ("ehr", "hl7", records.port), ("registry", "hl7", registry.port))
        destinations = [{"name": peer, "kind": kind, "host": "127.0.0.1", "port": port} for peer, kind, port in peers]
        destinations[0]["ae_title"] = archive.ae_title
        doors = {"dicom": {"port": 0}, "hl7": {"port": 0}}
        settings = Settings(
            data_dir=Path(name, "data"), workers=1, shadow_profile="cintra", destinations=destinations, **doors
        )
        with run_service(settings) as service:
            populate(service)
        with own_store(settings) as store:  # document 5, whose job waits in the queue
            intake, patient = Intake(store, JobQueue(store.database), settings), Patient(id="TEST-5")
            intake.accept(Origin("upload", USER), print_pdf(synthetic_heart(5)), Identity(patient=patient))
            Path(name, "facts.json").write_text(json.dumps(facts_of(store), indent=1))
        with tarfile.open(target := RELEASES / f"{__version__}.tar.xz", "w:xz") as tar:
            for part in ("facts.json", "data"):
                tar.add(Path(name, part), part, filter=_anonymous)
    print(f"{target.name}: {target.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
