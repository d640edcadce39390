"""Reasons to hold or reject."""
