"""The method of Darwan and others."""
