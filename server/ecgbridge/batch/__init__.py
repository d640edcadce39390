"""Runs over files, in worker processes."""
