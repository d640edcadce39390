"""Ink apart from grid and paper."""
