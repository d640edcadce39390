"""The HTTP side: health checks and the REST API."""
