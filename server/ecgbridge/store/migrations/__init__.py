"""Alembic's scripts, which the server runs at its start."""
