"""What is installed, ours and vendors' alike, and the loading of it."""
