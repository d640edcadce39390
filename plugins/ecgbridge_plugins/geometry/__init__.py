"""Maps from paper to pixels."""
