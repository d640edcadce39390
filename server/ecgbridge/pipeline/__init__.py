"""Finds plugins, resolves profiles, and runs the stages."""

from ecgbridge.pipeline.runner import Pipeline
from ecgbridge.pipeline.stages import Observer

__all__ = ["Observer", "Pipeline"]
