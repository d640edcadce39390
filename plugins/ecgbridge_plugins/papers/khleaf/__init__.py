"""The method of Khleaf and others."""
