"""Beats, wave boundaries, measurements and printed values."""
