"""Durable jobs, and the worker processes that do their heavy parts."""
