"""A reviewer's edits, as data."""
