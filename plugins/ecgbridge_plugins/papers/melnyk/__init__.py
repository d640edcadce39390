"""The method of Melnyk and others."""
