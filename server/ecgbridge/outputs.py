"""The formats that a recording can be saved in, and what their files are called. Light enough for `--help`."""

SUFFIXES = {
    "csv": (".csv",),
    "json": (".json",),
    "pdf": (".pdf",),
    "dicom": (".waveform.dcm", ".sr.dcm", ".pdf.dcm"),
    "hl7": (".hl7",),
    "overlay": (".overlay.png",),
}
DEFAULT_FORMATS = ("csv", "json")
EXPLAIN_SUFFIX = ".explain"
"""Of the folder with a picture from each stage."""
