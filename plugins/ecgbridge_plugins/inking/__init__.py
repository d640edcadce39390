"""Trace and marks from flat paper: what `threshold` gives, and what judges the ink of any other."""
