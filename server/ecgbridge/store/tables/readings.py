"""What was read from a document, in every version."""

import sqlalchemy as sa

from ecgbridge.store.tables.columns import Id, SenderText, Sha256, UtcTime, Word, metadata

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
    sa.Column("action", Word, nullable=False, server_default="read"),  # what made this version
    sa.Column("made_by", sa.Text, nullable=False, server_default=""),  # empty for the machine
    sa.Column("standing", Word, nullable=False, server_default="preliminary"),
    sa.Column("confirmed_by", sa.Text, nullable=False, server_default=""),
    sa.Column("replaces", sa.String(64), nullable=False, server_default=""),  # the UID of the version that was in force
    sa.Column("note", SenderText, nullable=False, server_default=""),
    sa.Column("edits", sa.JSON, nullable=False, server_default="[]"),  # all that lie between the machine's and this
    sa.Column("is_partial", sa.Boolean, nullable=False, server_default=sa.false()),  # some of the page is left out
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
    sa.Column("research", sa.Text),
    sa.Column("label", sa.Text),  # these three only where a plugin has declared the key
    sa.Column("unit", sa.Text),
    sa.Column("codes", sa.JSON(none_as_null=True)),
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
    sa.Column("research", sa.Text),
    sa.Column("codes", sa.JSON(none_as_null=True)),  # only where a plugin has declared the finding
)

headers = sa.Table(  # for a result whose page prints any of this
    "headers",
    metadata,
    sa.Column("result_id", Id, sa.ForeignKey("results.id"), primary_key=True),
    sa.Column("recorded_at", sa.Text),  # ISO 8601 as printed: a day, or a time with no zone
    sa.Column("possible_times", sa.JSON(none_as_null=True)),  # instead, where day and month cannot be told apart
    sa.Column("age_years", sa.Double),
    sa.Column("sex", SenderText),
    sa.Column("statements", sa.JSON(none_as_null=True)),
    sa.Column("device", SenderText),
    sa.Column("filters", SenderText),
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
    sa.Column("urgent", sa.Boolean, nullable=False, server_default=sa.false()),
)

checks = sa.Table(  # automatic releases that were drawn for a person to check
    "checks",
    metadata,
    sa.Column("recording_id", Id, sa.ForeignKey("recordings.id"), primary_key=True),
    sa.Column("result_id", Id, sa.ForeignKey("results.id"), nullable=False, index=True),
    sa.Column("verdict", Word, index=True),
    sa.Column("checked_by", sa.Text),
    sa.Column("checked_at", UtcTime),
)

rereadings = sa.Table(  # each request to read a document again
    "rereadings",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("document_id", Id, sa.ForeignKey("documents.id", ondelete="CASCADE"), nullable=False, index=True),
    sa.Column("profile", sa.Text),  # none for that of the document's route
    sa.Column("keeps_reading", sa.Boolean, nullable=False, server_default=sa.false()),  # only the identity has changed
    sqlite_autoincrement=True,
)

thumbnails = sa.Table(  # each made when it is first asked for
    "thumbnails",
    metadata,
    sa.Column("recording_id", Id, sa.ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("jpeg", sa.LargeBinary, nullable=False),
)

scans = sa.Table(  # a held page as the review page first shows it, made while the worker has it decoded
    "scans",
    metadata,
    sa.Column("document_id", Id, sa.ForeignKey("documents.id"), primary_key=True),
    sa.Column("page", sa.Integer, primary_key=True),
    sa.Column("sha256", Sha256, nullable=False, index=True),
)
