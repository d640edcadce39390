"""Who may come in, and what they did."""

import sqlalchemy as sa

from ecgbridge.store.tables.columns import Id, SenderText, Sha256, UtcTime, Word, metadata

users = sa.Table(
    "users",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("full_name", sa.Text, nullable=False),  # what a confirmed report prints
    sa.Column("role", Word, nullable=False),
    sa.Column("password_hash", sa.Text),  # none: only a login link lets this user in
    sa.Column("is_active", sa.Boolean, nullable=False),  # never deleted, so that a name in the audit is one person
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("subject", SenderText, unique=True, index=True),  # the OpenID provider and its ID for the user
    sqlite_autoincrement=True,
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", Word, nullable=False),
    sa.Column("secret_hash", Sha256, nullable=False, unique=True),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("created_by", sa.Text, nullable=False),
    sa.Column("expires_at", UtcTime),
    sa.Column("revoked_at", UtcTime),
    sqlite_autoincrement=True,
)

logins = sa.Table(
    "logins",
    metadata,
    sa.Column("secret_hash", Sha256, primary_key=True),  # of the cookie, or of the link's code
    sa.Column("kind", Word, nullable=False),  # `session` or `link`
    sa.Column("user_id", Id, sa.ForeignKey("users.id"), nullable=False, index=True),
    sa.Column("used_at", UtcTime, nullable=False),
    sa.Column("expires_at", UtcTime, nullable=False),
)

failed_logins = sa.Table(
    "guesses",
    metadata,
    sa.Column("key_hash", Sha256, primary_key=True),  # of a name, an address or both: people mistake the two fields
    sa.Column("misses", sa.Integer, nullable=False),
    sa.Column("last_at", UtcTime, nullable=False, index=True),
)

audit = sa.Table(  # the migration adds triggers that refuse every UPDATE, DELETE and TRUNCATE
    "audit",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("at", UtcTime, nullable=False),
    sa.Column("who", SenderText, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("document_id", Id),  # no foreign key: an entry outlives its document
    sa.Column("detail", SenderText, nullable=False),
    sa.Index(None, "who", "id"),
    sa.Index(None, "action", "id"),
    sa.Index(None, "document_id", "id"),
    sqlite_autoincrement=True,
)
