"""What goes out."""

from typing import Literal

import sqlalchemy as sa

from ecgbridge.store.tables.columns import Id, SenderText, Sha256, UtcTime, Word, metadata

DeliveryStatus = Literal["pending", "delivered", "failed", "superseded"]

deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("recording_id", Id, sa.ForeignKey("recordings.id"), nullable=False, index=True),
    sa.Column("result_id", Id, sa.ForeignKey("results.id"), nullable=False),
    sa.Column("destination", sa.String(64), nullable=False),
    sa.Column("item", Word, nullable=False),
    sa.Column("reference", sa.String(64), nullable=False),  # SOP Instance UID, MSH-10, or the end of a file's name
    sa.Column("sha256", Sha256),  # the bytes that are sent, kept from the first attempt on
    sa.Column("status", Word, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("next_attempt_at", UtcTime, nullable=False),
    sa.Column("finished_at", UtcTime),
    sa.Column("outcome", sa.Text),  # of the last attempt, in our words
    sa.Column("peer_words", SenderText),  # may name the patient, so never logged
    sa.Column("identity", sa.JSON(none_as_null=True)),  # as those bytes have it, after ADT and orders
    sa.Column("lineage", sa.String(64), nullable=False, server_default=""),  # see `Report.lineage`
    sa.Column("is_withdrawal", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("is_backlog", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("may_have_arrived", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("awaits", Word),  # `order`, `review` or `commitment`
    sa.Column("put_off_since", UtcTime),  # the first attempt that failed
    sa.Column("renewed_at", UtcTime),  # by a retry or the end of a pause: the time to give up counts from here
    sa.Column("shares_order", sa.Boolean, nullable=False, server_default=sa.false()),  # see `Report.shares_order`
    sa.Column("order_key", Sha256, index=True),  # see `lineages.order_key`
    sa.UniqueConstraint("result_id", "destination", "item"),
    sa.Index(None, "status", "destination", "is_backlog", "next_attempt_at"),
    sa.Index(None, "status", "destination", "id"),
    sqlite_autoincrement=True,
)

delivery_attempts = sa.Table(  # attempts in a row that went alike share one row
    "delivery_attempts",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("delivery_id", Id, sa.ForeignKey("deliveries.id", ondelete="CASCADE"), nullable=False, index=True),
    sa.Column("first_at", UtcTime, nullable=False),
    sa.Column("last_at", UtcTime, nullable=False),
    sa.Column("times", sa.Integer, nullable=False),
    sa.Column("sha256", Sha256),
    sa.Column("outcome", sa.Text, nullable=False),
    sa.Column("peer_words", SenderText),
    sa.Column("answer", SenderText),  # the whole ACK, response or status
    sqlite_autoincrement=True,
)

destinations = sa.Table(
    "destinations",
    metadata,
    sa.Column("name", sa.String(64), primary_key=True),
    sa.Column("is_paused", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("last_delivered_at", UtcTime),
    sa.Column("failing_since", UtcTime),
    sa.Column("trouble", sa.Text),
    sa.Column("failed_test", sa.Text),
)

urgent_notices = sa.Table(  # how often a destination has been told that a document awaits review
    "urgent_notices",
    metadata,
    sa.Column("document_id", Id, sa.ForeignKey("documents.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("destination", sa.String(64), primary_key=True),
    sa.Column("sent", sa.Integer, nullable=False),
    sa.Column("last_sent_at", UtcTime, nullable=False),
)
