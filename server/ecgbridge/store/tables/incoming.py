"""What came in: documents with the terms that they are found by, and what order and ADT messages said."""

from typing import Literal

import sqlalchemy as sa

from ecgbridge.store.tables.columns import Id, SenderText, Sha256, UtcTime, Word, metadata

DocumentStatus = Literal[
    "queued", "processing", "released", "held", "rejected", "duplicate", "ignored", "refused", "failed"
]

documents = sa.Table(
    "documents",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("received_at", UtcTime, nullable=False),
    sa.Column("door", Word, nullable=False),
    sa.Column("sender", SenderText, nullable=False),
    sa.Column("sender_reference", SenderText, nullable=False),  # SOP Instance UID or MSH-10
    sa.Column("file_name", SenderText, nullable=False, server_default=""),  # may name the patient, so never logged
    sa.Column("document_number", SenderText, nullable=False, server_default=""),  # TXA-12
    sa.Column("sop_instance_uid", SenderText, index=True),
    sa.Column("sha256", Sha256, nullable=False),  # the original, in the blob store
    sa.Column("size_bytes", sa.BigInteger, nullable=False),
    sa.Column("envelope_sha256", Sha256),  # the HL7 message that carried it
    sa.Column("repeat_key", Sha256, nullable=False, unique=True),  # the original's bytes and its patient
    sa.Column("fingerprint", sa.Text, index=True),  # the pixels or the PDF, whatever wraps them
    sa.Column("patient_id", SenderText, nullable=False, index=True),
    sa.Column("patient_issuer", SenderText, nullable=False),
    sa.Column("study_uid", SenderText, nullable=False, index=True),
    sa.Column("accession_number", SenderText, nullable=False, index=True),
    sa.Column("identity", sa.JSON, nullable=False),
    sa.Column("status", Word, nullable=False),
    sa.Column("cause", SenderText),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("duplicate_of", Id, sa.ForeignKey("documents.id")),
    sa.Column("same_pixels_as", Id, sa.ForeignKey("documents.id")),  # under another patient
    sa.Column("same_uid_as", Id, sa.ForeignKey("documents.id")),  # with other content
    sa.Column("queue", Word, nullable=False, server_default="documents"),  # of its last job
    sa.Column("queued_at", UtcTime),
    sa.Column("finished_at", UtcTime),
    sa.Column("route", sa.JSON),  # null: the configured profile, and every destination
    sa.Column("doubt", SenderText),  # the door's own reason to hold it
    sa.Column("claims", sa.JSON, nullable=False, server_default="[]"),  # of its later copies and cancellations
    sa.Column("urgent", sa.Boolean, nullable=False, server_default=sa.false()),  # by a finding of a newest result
    sa.Index(None, "status", "id"),
    sa.Index(None, "status", "received_at", "id"),
    sa.Index(None, "sender", "status", "received_at", "id"),
    sa.Index(None, "urgent", "status", "received_at", "id"),
    sqlite_autoincrement=True,  # an ID is in the logs, so it is never used twice
)

orders = sa.Table(
    "orders",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("changed_at", UtcTime, nullable=False, index=True),
    sa.Column("patient_id", SenderText, nullable=False, index=True),
    sa.Column("patient_issuer", SenderText, nullable=False),
    sa.Column("patient_id_type", SenderText, nullable=False, server_default=""),
    sa.Column("placer_order", SenderText, nullable=False, index=True),
    sa.Column("filler_order", SenderText, nullable=False, index=True),
    sa.Column("accession_number", SenderText, nullable=False, index=True),
    sa.Column("study_uid", SenderText, nullable=False, index=True),
    sa.Column("is_cancelled", sa.Boolean, nullable=False),
    sa.Column("context", sa.JSON(none_as_null=True)),  # an `OrderContext`
    sa.Column("ordered_for", UtcTime),
)

# Only those whom an ADT message has corrected or merged.
patients = sa.Table(
    "patients",
    metadata,
    sa.Column("patient_id", SenderText, primary_key=True),
    sa.Column("patient_issuer", SenderText, primary_key=True),
    sa.Column("patient_id_type", SenderText, primary_key=True, server_default=""),
    sa.Column("changed_at", UtcTime, nullable=False, index=True),
    sa.Column("details", sa.JSON, nullable=False),  # those fields of a `Patient` that a message has set or erased
    sa.Column("details_as_of", UtcTime),  # by the sender's clock
    sa.Column("survivor_id", SenderText, index=True),
    sa.Column("survivor_issuer", SenderText),
    sa.Column("survivor_id_type", SenderText, nullable=False, server_default=""),
)

# The order and ADT messages as they came, once for each patient whom they name.
notices = sa.Table(
    "notices",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("received_at", UtcTime, nullable=False, index=True),
    sa.Column("sender", SenderText, nullable=False),
    sa.Column("sender_reference", SenderText, nullable=False),
    sa.Column("message_key", Sha256, nullable=False, index=True),
    sa.Column("patient_id", SenderText, nullable=False, index=True),
    sa.Column("patient_issuer", SenderText, nullable=False),
    sa.Column("message", sa.LargeBinary, nullable=False),
)

# What `backfill` has asked an archive for. A hash names no patient, so it outlives an erasure and prevents a refetch.
backfill_objects = sa.Table(
    "backfill_objects",
    metadata,
    sa.Column("uid_key", Sha256, primary_key=True),
    sa.Column("route", sa.JSON, nullable=False),
    sa.Column("has_arrived", sa.Boolean, nullable=False),
)

backfill_days = sa.Table(
    "backfill_days",
    metadata,
    sa.Column("query_key", Sha256, primary_key=True),
    sa.Column("day", sa.Date, primary_key=True),
)

catch_ups = sa.Table(
    "catch_ups",
    metadata,
    sa.Column("archive", sa.Text, primary_key=True),
    sa.Column("begun_at", UtcTime, nullable=False),
    sa.Column("complete_on", sa.Date, nullable=False),  # the day of the last round that left nothing behind
)


search_terms = sa.Table(
    "search_terms",
    metadata,
    sa.Column("document_id", Id, sa.ForeignKey("documents.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("kind", Word, primary_key=True),
    # In the order of its bytes, so that all terms with one beginning stand together.
    sa.Column("term", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), primary_key=True),
)
sa.Index("ix_search_terms_term", search_terms.c.term, search_terms.c.document_id.desc(), search_terms.c.kind)

# For the top of one sender's worklist. It holds only what is urgent, and so costs intake nothing.
_IS_URGENT = documents.c.urgent == sa.true()
_LISTED_BY = (documents.c[name] for name in ("sender", "status", "urgent", "received_at", "id"))
sa.Index("ix_documents_urgent_of_sender", *_LISTED_BY, sqlite_where=_IS_URGENT, postgresql_where=_IS_URGENT)
