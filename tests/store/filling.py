"""Documents with a row in every table that a document has."""

import itertools
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from ecgbridge.jobs.queue import add_shadow_run
from ecgbridge.sdk import Identity, Patient, PersonName
from ecgbridge.shadow import queue
from ecgbridge.shadow.differences import Difference
from ecgbridge.store import documents, results, tables
from ecgbridge.store.blobs import PREFIXES
from ecgbridge.store.tables import incoming, outgoing, readings
from tests.store.test_store import whole_result

_numbers = itertools.count(1)


def add_document(store, patient_id, *, issuer="", status="released", age_days=0, delivery="delivered", **columns):
    """Each of its blobs and rows that can, names the patient. `envelope` and `original` are bytes."""
    words = f"{patient_id} {next(_numbers)}"
    now = datetime.now(UTC)
    identity = Identity(patient=Patient(id=patient_id, issuer=issuer, name=PersonName(family=patient_id)))
    original, envelope, packed, sent, tried, shadowed = (
        store.blobs.put(columns.pop(kind, f"{kind} {words}".encode()))
        for kind in ("original", "envelope", "result", "sent", "tried", "shadow")
    )
    with store.database.write() as connection:
        origin = documents.Origin("hl7", "EHR")
        document_id = documents.add(connection, words, origin, documents.Original(original, 1, envelope), identity)
        own = tables.documents.update().filter_by(id=document_id)
        connection.execute(own.values(status=status, received_at=now - timedelta(days=age_days), **columns))
        connection.execute(incoming.search_terms.insert().values(document_id=document_id, kind="test", term=patient_id))
        if status in ("released", "held"):
            version = results.add_version(connection, document_id, 1, whole_result(), identity, packed)
            connection.execute(readings.checks.insert().values(recording_id=version.recording_id, result_id=version.id))
            connection.execute(readings.headers.insert().values(result_id=version.id, statements=[patient_id]))
            connection.execute(readings.scans.insert().values(document_id=document_id, page=0, sha256=shadowed))
            connection.execute(readings.rereadings.insert().values(document_id=document_id))
            connection.execute(
                outgoing.urgent_notices.insert().values(
                    document_id=document_id, destination="pager", sent=1, last_sent_at=now
                )
            )
            connection.execute(readings.thumbnails.insert().values(recording_id=version.recording_id, jpeg=b"\xff\0"))
            row = {"recording_id": version.recording_id, "result_id": version.id, "destination": "ehr", "item": "oru"}
            row |= {"reference": "1", "sha256": sent, "status": delivery, "attempts": 1, "peer_words": patient_id}
            insert = outgoing.deliveries.insert().values(**row, created_at=now, next_attempt_at=now)
            attempt = {"first_at": now, "last_at": now, "times": 1, "sha256": tried, "outcome": "", "answer": words}
            delivery_id = connection.execute(insert).inserted_primary_key.id
            connection.execute(outgoing.delivery_attempts.insert().values(delivery_id=delivery_id, **attempt))
            add_shadow_run(connection, document_id, "candidate", "default", 1)
            unlike = [Difference("reason", "doubt", None, None, words, 1, 1)]
            job = queue.next_for(connection, "candidate", "node")
            queue.finish(connection, job, "candidate", [(whole_result(), shadowed)], unlike)
        else:
            for unused in (packed, sent, tried, shadowed):
                store.blobs.remove(unused)
    return document_id


def add_order(store, patient_id, *, issuer="", age_days=0, message=None):
    message = message or f"ORM {patient_id} {next(_numbers)}".encode()
    then, patient = datetime.now(UTC) - timedelta(days=age_days), {"patient_id": patient_id, "patient_issuer": issuer}
    numbers = dict.fromkeys(("placer_order", "filler_order", "accession_number", "study_uid"), "1")
    notice = {"sender": "EHR", "sender_reference": "1", "message_key": str(hash(message)), "message": message}
    with store.database.write() as connection:
        connection.execute(incoming.orders.insert().values(changed_at=then, is_cancelled=False, **patient, **numbers))
        connection.execute(incoming.notices.insert().values(received_at=then, **patient, **notice))


def all_rows(store):
    with store.database.read() as connection:
        return {
            table.name: sorted(map(repr, connection.execute(table.select()))) for table in tables.metadata.sorted_tables
        }


def all_blobs(blobs):
    return {name: blobs.get(name) for prefix in PREFIXES for name in blobs.names(prefix)}


def document_ids(store):
    with store.database.read() as connection:
        return connection.scalars(sa.select(tables.documents.c.id).order_by("id")).all()
