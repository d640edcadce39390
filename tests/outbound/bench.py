"""Delivery workers in the test's own process, on a real store, with results made by hand in place of readings."""

import itertools
from contextlib import ExitStack
from types import SimpleNamespace

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.outbound.destinations import delivering
from ecgbridge.outbound.plan import plan_deliveries
from ecgbridge.store import documents, outbox, result_file, results
from ecgbridge.store.tables import deliveries, recordings
from tests.formats import reports
from tests.services import wait_for

SHORT = reports.result(reports.LAYOUTS["3x4+1"][:2])
_numbers = itertools.count(1)


def to(peer, name=None, **keys):
    """The table of a destination that is this simulated peer."""
    kind = {"Pacs": "dicom", "Ehr": "hl7", "FhirServer": "fhir"}[type(peer).__name__]
    place = {"url": peer.url} if kind == "fhir" else {"host": "127.0.0.1", "port": peer.port}
    title = {"ae_title": peer.ae_title} if kind == "dicom" else {}
    return {"name": name or kind, "kind": kind, **place, **title, **keys}


class InProcess:
    """Stands in for the pool of rendering workers, which the integration tests use."""

    def lease(self):
        return _Lent()


class _Lent(ExitStack):
    def call(self, task, *arguments):
        return task(*arguments)


class Bench(ExitStack):
    def __init__(self, store):
        super().__init__()
        self.store, self.destinations = store, SimpleNamespace(wake=lambda: None)

    def plan_for(self, *destinations):
        self.settings = Settings(destinations=destinations)

    def start(self, *destinations):
        """In place of the workers that ran before, as a restart would."""
        self.close()
        self.plan_for(*destinations)
        self.destinations = self.enter_context(delivering(self.settings, self.store, InProcess()))

    def release(self, identity=reports.IDENTITY, result=SHORT, route=None):
        """A new document's first version. Returns the document's ID."""
        original = documents.Original(self.store.blobs.put(b"scan"), 4)
        with self.store.database.write() as connection:
            origin = documents.Origin("dicom", "TEST")
            document_id = documents.add(connection, f"key {next(_numbers)}", origin, original, identity, route)
        self.revise(document_id, identity, result)
        return document_id

    def revise(self, document_id, identity=reports.IDENTITY, result=SHORT, number=1, **change):
        sha256 = self.store.blobs.put(result_file.pack(result))
        with self.store.database.write() as connection:
            version = results.add_version(
                connection, document_id, number, result, identity, sha256, results.Change(**change)
            )
            outbox.add(connection, version, plan_deliveries(version, result, self.settings.destinations))
        self.destinations.wake()

    def rows(self, document_id, destination=None):
        query = sa.select(deliveries).join(recordings).where(recordings.c.document_id == document_id)
        with self.store.database.read() as connection:
            rows = connection.execute(query.order_by(deliveries.c.id)).all()
        return [row for row in rows if destination in (None, row.destination)]

    def settled(self, document_id, destination=None):
        """Its rows, when none is pending."""
        wait_for(lambda: all(row.status != "pending" for row in self.rows(document_id, destination)), "deliveries")
        return self.rows(document_id, destination)

    def statuses(self, document_id, destination=None):
        return [row.status for row in self.settled(document_id, destination)]

    def tried(self, document_id, destination=None, times=1):
        """Its first row, when that has been tried so often."""
        wait_for(lambda: self.rows(document_id, destination)[0].attempts >= times, "an attempt")
        return self.rows(document_id, destination)[0]

    def retry(self, *destination, **chosen):
        return sum(each.failed for each in self.destinations.retry("admin", *destination, **chosen))

    def attempts(self, row):
        with self.store.database.read() as connection:
            return outbox.attempts(connection, row.id)
