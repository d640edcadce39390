"""Whose ECG it is: a pure model of every claim about a document."""
