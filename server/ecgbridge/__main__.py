"""`python -m ecgbridge`."""

from ecgbridge.cli import main

main()
