"""The tables. A change here needs a migration beside it; a test holds the two together."""

from datetime import UTC, datetime
from typing import Literal

import sqlalchemy as sa

DocumentStatus = Literal[
    "queued", "processing", "released", "held", "rejected", "duplicate", "ignored", "refused", "failed"
]
DeliveryStatus = Literal["pending", "delivered", "failed", "superseded"]


class UtcTime(sa.TypeDecorator[datetime]):
    """An instant. SQLite keeps no zone, so it is given UTC and what comes back is marked as such."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value.astimezone(UTC) if value else None

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value.replace(tzinfo=UTC) if value and value.tzinfo is None else value


class SenderText(sa.TypeDecorator[str]):
    """Text from outside, which may hold a NUL. PostgreSQL refuses that, and the sender would try for ever."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and value.replace("\0", "\N{REPLACEMENT CHARACTER}")


Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")  # SQLite counts up only an INTEGER key
Sha256 = sa.String(64)
Word = sa.String(16)

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

documents = sa.Table(
    "documents",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("received_at", UtcTime, nullable=False),
    sa.Column("door", Word, nullable=False),
    sa.Column("sender", SenderText, nullable=False),
    sa.Column("sender_reference", SenderText, nullable=False),  # SOP Instance UID or MSH-10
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
    sa.Column("finished_at", UtcTime),
    sa.Index(None, "status", "id"),
    sqlite_autoincrement=True,  # an ID is in the logs, so it is never used twice
)

recordings = sa.Table(
    "recordings",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("document_id", Id, sa.ForeignKey("documents.id"), nullable=False),
    sa.Column("number", sa.Integer, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),  # of its newest result
    sa.Column("status", Word, nullable=False),  # likewise
    sa.UniqueConstraint("document_id", "number"),
    sa.Index(None, "status", "id"),
    sqlite_autoincrement=True,
)

results = sa.Table(
    "results",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("recording_id", Id, sa.ForeignKey("recordings.id"), nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("uid", sa.String(64), nullable=False, unique=True),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("status", Word, nullable=False),
    sa.Column("identity", sa.JSON, nullable=False),
    sa.Column("layout", sa.Text),
    sa.Column("quality", sa.Double, nullable=False),
    sa.Column("source_sha256", Sha256, nullable=False),
    sa.Column("profile", sa.Text, nullable=False),
    sa.Column("plugins", sa.JSON, nullable=False),
    sa.Column("ecgbridge_version", sa.Text, nullable=False),
    sa.Column("sha256", Sha256, nullable=False),  # the whole result, in the blob store
    sa.UniqueConstraint("recording_id", "version"),
    sqlite_autoincrement=True,
)

measurements = sa.Table(
    "measurements",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("result_id", Id, sa.ForeignKey("results.id"), nullable=False, index=True),
    sa.Column("source", Word, nullable=False),  # `signal` or `printed`
    sa.Column("key", sa.Text, nullable=False),
    sa.Column("lead", sa.Text),
    sa.Column("value", sa.Double),
    sa.Column("method", sa.Text),
    sa.Column("reason", sa.Text),
)

findings = sa.Table(
    "findings",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("result_id", Id, sa.ForeignKey("results.id"), nullable=False, index=True),
    sa.Column("code", sa.Text, nullable=False),
    sa.Column("text", sa.Text, nullable=False),
    sa.Column("present", sa.Boolean, nullable=False),
    sa.Column("probability", sa.Double),
    sa.Column("urgent", sa.Boolean, nullable=False),
    sa.Column("evidence", sa.Text, nullable=False),
    sa.Column("plugin", sa.Text, nullable=False),
)

reasons = sa.Table(
    "reasons",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("result_id", Id, sa.ForeignKey("results.id"), nullable=False, index=True),
    sa.Column("code", sa.Text, nullable=False),
    sa.Column("message", sa.Text, nullable=False),
    sa.Column("lead", sa.Text),
    sa.Column("page", sa.Integer),
)

deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("recording_id", Id, sa.ForeignKey("recordings.id"), nullable=False, index=True),
    sa.Column("result_id", Id, sa.ForeignKey("results.id"), nullable=False),
    sa.Column("destination", sa.String(64), nullable=False),
    sa.Column("item", Word, nullable=False),
    sa.Column("reference", sa.String(64), nullable=False),  # SOP Instance UID or MSH-10
    sa.Column("sha256", Sha256),  # the bytes that are sent, kept from the first attempt on
    sa.Column("status", Word, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("next_attempt_at", UtcTime, nullable=False),
    sa.Column("finished_at", UtcTime),
    sa.Column("outcome", sa.Text),  # of the last attempt, in our words
    sa.Column("peer_words", SenderText),  # may name the patient, so never logged
    sa.UniqueConstraint("result_id", "destination", "item"),
    sa.Index(None, "status", "destination", "next_attempt_at"),
    sqlite_autoincrement=True,
)
