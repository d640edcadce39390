"""Formats: a result into bytes. Pure functions, with no database or socket."""
