"""Following rows of ink. `layout` and `clustering` share it."""
