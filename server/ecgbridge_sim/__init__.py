"""A simulated PACS, EHR and paper printer, for the demo and for anyone's tests."""
