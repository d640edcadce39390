"""The exits: from outbox rows to bytes, and from bytes to a destination."""
