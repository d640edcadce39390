"""The store, the job and the reviewer's actions in one process, with the workers' tasks called in place."""

from contextlib import contextmanager
from io import BytesIO
from itertools import count
from types import SimpleNamespace

import numpy as np
import sqlalchemy as sa
from PIL import Image

from ecgbridge.config import Settings
from ecgbridge.jobs import reading, versions
from ecgbridge.jobs.processing import Processor
from ecgbridge.review import Reviews
from ecgbridge.sdk import Identity, Patient, SourceObject, Study
from ecgbridge.store import documents, results
from ecgbridge.store.documents import Origin, Original
from ecgbridge.store.tables import metadata

DESTINATIONS = [{"name": name, "kind": "hl7", "host": "127.0.0.1", "port": 9} for name in ("ehr", "registry")]
_numbers = count(1)


class InlinePool:
    """`before` is called with each task's name, which lets a test step in while a job is at work."""

    def __init__(self):
        self.before = lambda _name: None

    @contextmanager
    def lease(self, _urgency=None):
        yield self

    def call(self, task, *arguments):
        self.before(task.__name__)
        return task(*arguments)


class Desk:
    def __init__(self, store, **settings):
        self.store, self.pool, self.queued = store, InlinePool(), []
        self.settings = Settings(destinations=DESTINATIONS, **settings)
        reading.pipeline_of.cache_clear()
        reading.load(self.settings.profile, self.settings.profiles, self.settings.release.max_risk)
        jobs = SimpleNamespace(
            enqueue=lambda _, number, **how: self.queued.append((number, how)), wake=lambda **_: None
        )
        self.processor = Processor(self.settings, store, self.pool, jobs, lambda: None)
        self.reviews = Reviews(self.settings, store, self.pool, jobs, lambda: None)

    def take(self, content, patient_id=None, sender="CART", **more):
        """Returns the document's ID."""
        identity = Identity(
            patient=Patient(id=f"P{next(_numbers)}" if patient_id is None else patient_id),
            study=Study(uid="1.2.3", accession_number="A-1"),
            source=SourceObject(sop_class_uid="1.2", sop_instance_uid=f"1.2.{next(_numbers)}", series_uid="1.4"),
        )
        original = Original(self.store.blobs.put(content), len(content))
        with self.store.database.write() as connection:
            return documents.add(connection, str(next(_numbers)), Origin("dicom", sender), original, identity, **more)

    def read(self, content, *arguments, **more):
        """Returns the first recording's ID."""
        self.processor.process(document_id := self.take(content, *arguments, **more))
        return self.rows("recordings", document_id=document_id)[0].id

    def read_again(self, recording_id, profile=None):
        document_id = self.document(recording_id).id
        assert self.reviews.reprocess([document_id], "admin", profile) == [document_id]
        self.processor.process(document_id)

    def rows(self, name, **equal):
        table = metadata.tables[name]
        with self.store.database.read() as connection:
            return connection.execute(sa.select(table).filter_by(**equal).order_by(*table.primary_key)).all()

    def document(self, recording_id):
        return self.rows("documents", id=self.rows("recordings", id=recording_id)[0].document_id)[0]

    def history(self, recording_id):
        with self.store.database.read() as connection:
            return results.history(connection, recording_id)

    def result(self, recording_id, version=-1):
        return versions.result_of(self.store.blobs, self.history(recording_id)[version])

    def act(self, action, recording_id, *arguments):
        """On the newest version."""
        return getattr(self.reviews, action)(recording_id, len(self.history(recording_id)), *arguments)

    def edit(self, recording_id, *edits):
        """Returns the stored result."""
        self.act("save", recording_id, edits, "tess")
        return self.result(recording_id)

    def deliver(self):
        with self.store.database.write() as connection:
            pending = metadata.tables["deliveries"].update().filter_by(status="pending")
            connection.execute(pending.values(status="delivered", attempts=1, may_have_arrived=True))

    def sent(self, recording_id, destination="ehr"):
        """Standing and patient of all that has gone or will go, in its order."""
        by_id = {version.id: version for version in self.history(recording_id)}
        rows = self.rows("deliveries", recording_id=recording_id, destination=destination)
        standing = [by_id[row.result_id] for row in rows if row.status != "superseded"]
        return [(version.standing, version.identity.patient.id) for version in standing]


def picture(*pages, file_format="TIFF"):
    first, *others = map(Image.fromarray, pages)
    first.save(file := BytesIO(), file_format, save_all=bool(others), append_images=others)
    return file.getvalue()


def fake_scan(*kinds):
    """Pages for the plugin of tests/pipeline/fakes.py, with other pixels each time."""
    pages = [np.random.default_rng(next(_numbers)).integers(0, 255, (40, 60), dtype=np.uint8) for _ in kinds]
    for page, kind in zip(pages, kinds, strict=True):
        page[0, 0] = kind
    return picture(*pages)
