"""DICOM objects: pictures of any class, and Encapsulated PDF."""

from dataclasses import replace
from functools import partial

from pydicom import Dataset, uid

from ecgbridge.decoders.dicom_file import read_dicom
from ecgbridge.decoders.dicom_pixels import check_samples, read_frame
from ecgbridge.decoders.faults import reading
from ecgbridge.decoders.signals.dicom import open_waveform, stated_age_years
from ecgbridge.dicom.identity import read_identity
from ecgbridge.sdk import Document, Limits, UnreadableInputError
from ecgbridge.software import is_own_dataset


def open_dicom(data: bytes, limits: Limits) -> Document:
    with reading("DICOM object"):
        dataset = read_dicom(data, limits)
        own = is_own_dataset(dataset)
        if "EncapsulatedDocument" in dataset:
            document = _encapsulated(dataset, limits)
        elif "PixelData" in dataset:
            document = _pictures(dataset, limits)
        elif "WaveformSequence" in dataset:
            document = open_waveform(dataset)
        elif own:
            document = Document(content=data)
        else:
            kind = uid.UID(str(dataset.get("SOPClassUID") or "of no stated class")).name
            raise UnreadableInputError(f"The DICOM object ({kind}) holds no picture, PDF or waveform, or is cut short.")
        document = replace(document, age_years=stated_age_years(dataset))
        return replace(document, identity=read_identity(dataset), is_own_output=own or document.is_own_output)


def _encapsulated(dataset: Dataset, limits: Limits) -> Document:
    from ecgbridge.decoders.pdf import open_pdf

    content = dataset.EncapsulatedDocument or b""
    if b"%PDF-" not in content:
        raise UnreadableInputError("The DICOM object encapsulates a document that is no PDF.")
    return open_pdf(content, limits)


def _pictures(dataset: Dataset, limits: Limits) -> Document:
    frames = int(dataset.get("NumberOfFrames") or 1)
    limits.check_pages(frames)
    limits.check_pixels(dataset.Columns, dataset.Rows)
    check_samples(dataset.get("SamplesPerPixel") or 1, dataset.BitsAllocated)
    return Document(frames, partial(read_frame, dataset, frames, limits))
