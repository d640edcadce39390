"""A document's durable job: its queue, its reading in a worker, and the versions that come of it."""
