"""Trains the network that reads lead labels: `python -m lab.labels.train`."""
