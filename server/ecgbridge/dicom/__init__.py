"""What both directions share of DICOM."""
