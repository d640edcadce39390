"""Signals that are digital already: DICOM waveforms, WFDB records and tables of samples."""
