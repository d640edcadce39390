"""Our DICOM objects, a file to each. `composite` has what they share."""
