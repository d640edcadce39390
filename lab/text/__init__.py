"""Benchmarks of reading printed text and vector PDFs."""
