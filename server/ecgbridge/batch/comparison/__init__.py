"""Several profiles on the same pages: how near each comes to a truth, and one page that shows them together."""
