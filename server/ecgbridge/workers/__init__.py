"""Warm worker processes, each under limits of time and memory."""
