"""A term for each word of a name, under every recording's patient. A file's name. A destination's failed test."""

import sqlalchemy as sa
from alembic import op

from ecgbridge.sdk import Identity
from ecgbridge.store import terms

revision = "0008"
down_revision = "0007"

BATCH = 5000
DOCUMENTS = "SELECT id, id AS document_id, identity FROM documents WHERE id > :last ORDER BY id"
# The first reading repeats what the sender said.
RESULTS = """SELECT results.id, document_id, identity FROM results JOIN recordings ON recordings.id = recording_id
             WHERE results.id > :last AND results.version > 1 ORDER BY results.id"""


def upgrade() -> None:
    op.add_column("documents", sa.Column("file_name", sa.Text, nullable=False, server_default=""))
    op.add_column("destinations", sa.Column("failed_test", sa.Text))
    op.execute("DELETE FROM search_terms WHERE kind = 'name'")
    connection = op.get_bind()
    for source in (DOCUMENTS, RESULTS):
        query, last = sa.text(f"{source} LIMIT {BATCH}").columns(identity=sa.JSON), 0
        while rows := connection.execute(query, {"last": last}).all():
            terms.add_many(connection, [(row[1], Identity.model_validate(row[2])) for row in rows])
            last = rows[-1][0]
