"""The method of Cintra and others."""
