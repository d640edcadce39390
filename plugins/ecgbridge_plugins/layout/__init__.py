"""Which lead is printed where, and at what scale."""
