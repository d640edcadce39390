"""Runs the migrations inside the transaction that `Database.migrate` has begun."""

from alembic import context

from ecgbridge.store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata, render_as_batch=True)
context.run_migrations()
