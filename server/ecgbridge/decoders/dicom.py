"""A DICOM file, with whatever part of its header is left: pictures of any class, Encapsulated PDF, or a waveform."""

import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from pydicom import Dataset, dcmread, uid
from pydicom.datadict import dictionary_has_tag, dictionary_VR
from pydicom.filereader import read_dataset, read_preamble

from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.dicom_pixels import check_samples, read_frame
from ecgbridge.decoders.signals.dicom import open_waveform, stated_age_years
from ecgbridge.decoders.signatures import kind_of
from ecgbridge.dicom.identity import read_identity
from ecgbridge.sdk import Document, Limits, UnreadableInputError
from ecgbridge.software import is_own_dataset

INFLATE_STEP_BYTES = 2**14  # deflate packs 1000 to 1 at most, so a step never takes more than 16 MB
ITEM_TAG = re.compile(rb"\xfe(?:\xff\x00\xe0|\xe0\x00)")  # (FFFE,E000) in either byte order
BYTES_PER_ITEM = 2048  # an item of 8 bytes takes about this much memory once it is parsed
SEQUENCES = "The DICOM object's sequences"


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
    if kind_of(content) != "pdf":
        raise UnreadableInputError("The DICOM object encapsulates a document that is no PDF.")
    return open_pdf(content, limits)


def _pictures(dataset: Dataset, limits: Limits) -> Document:
    frames = int(dataset.get("NumberOfFrames") or 1)
    limits.check_pages(frames)
    limits.check_pixels(dataset.Columns, dataset.Rows)
    check_samples(dataset.get("SamplesPerPixel") or 1, dataset.BitsAllocated)
    return Document(frames, partial(read_frame, dataset, frames, limits))


def read_dicom(data: bytes, limits: Limits) -> Dataset:
    data = data.removeprefix(b"DICM") if data[128:132] != b"DICM" else data
    _check_size(data, limits)
    try:
        dataset = dcmread(io.BytesIO(data), force=True)
        _check_depth(dataset, 1, limits)
    except RecursionError:
        raise limits.too_deep(SEQUENCES) from None
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little_endian = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little_endian else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if is_implicit else explicit
    return dataset


def _check_size(data: bytes, limits: Limits) -> None:
    """pydicom inflates a deflated object whole, however large that makes it, and builds an object for each item."""
    size, items, most_items = 0, 0, limits.object_bytes // BYTES_PER_ITEM
    for piece in _plain_pieces(data):
        size += len(piece)
        limits.check_bytes(size)
        items += sum(1 for _ in islice(ITEM_TAG.finditer(piece), most_items + 1))
        if items > most_items:
            raise UnreadableInputError(
                f"The DICOM object has too many items for the limit of {limits.object_mb:g} MB (limits.object_mb)."
            )


def _plain_pieces(data: bytes) -> Iterator[bytes]:
    stream = io.BytesIO(data)
    read_preamble(stream, force=True)
    header = read_dataset(stream, False, True, stop_when=lambda tag, vr, length: tag.group != 2)
    if header.get("TransferSyntaxUID") != uid.DeflatedExplicitVRLittleEndian:
        yield data
        return
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    while not inflater.eof and (step := stream.read(INFLATE_STEP_BYTES)):
        yield inflater.decompress(step)


def _check_depth(dataset: Dataset, depth: int, limits: Limits) -> None:
    """Other values stay unparsed, so that a malformed one which nobody needs does no harm."""
    for element in dataset.elements():
        if (element.VR or (dictionary_has_tag(element.tag) and dictionary_VR(element.tag))) != "SQ":
            continue
        if depth > limits.nesting_depth:
            raise limits.too_deep(SEQUENCES)
        try:
            items = dataset[element.tag].value
        except (OSError, EOFError, ValueError):
            continue  # whoever needs this sequence meets the fault again
        for item in items:
            _check_depth(item, depth + 1, limits)
