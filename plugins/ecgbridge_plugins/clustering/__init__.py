"""Ink into traces, and traces into samples."""
