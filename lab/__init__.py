"""Benchmarks and model training. Run each as a module from the checkout: `python -m lab.NAME`."""
