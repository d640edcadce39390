"""Delivery: from outbox rows to bytes, and from bytes to a destination.

Each of our kinds of destination is a module that the entry points offer, as a vendor's is.
"""
