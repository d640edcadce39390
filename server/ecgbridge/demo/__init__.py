"""The demo: scans go from a simulated PACS through a server, and results come back."""
