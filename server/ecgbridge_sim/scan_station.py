"""A scanning station: it wraps a picture or a PDF as a DICOM object."""

from datetime import datetime
from io import BytesIO

from PIL import Image
from PIL.TiffImagePlugin import TiffImageFile
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.encaps import encapsulate

from ecgbridge.decoders.signatures import kind_of
from ecgbridge.sdk import UnreadableInputError


def scan_object(content: bytes, patient_id: str, patient_name: str, **attributes: object) -> Dataset:
    """A PDF or a picture, as a scanning station wraps it, in a new study. `attributes` go by keyword.

    Raises `UnreadableInputError` for a picture that would lose pages or depth.
    """
    now = datetime.now()
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.SpecificCharacterSet = "ISO_IR 192"
    dataset.PatientID, dataset.PatientName = patient_id, patient_name
    dataset.StudyInstanceUID, dataset.SeriesInstanceUID = uid.generate_uid(None), uid.generate_uid(None)
    dataset.SOPInstanceUID = uid.generate_uid(None)
    dataset.StudyDate, dataset.StudyTime = f"{now:%Y%m%d}", f"{now:%H%M%S}"
    dataset.Modality, dataset.ConversionType, dataset.SeriesNumber, dataset.InstanceNumber = "ECG", "SD", 1, 1
    if kind_of(content) == "pdf":
        dataset.SOPClassUID = uid.EncapsulatedPDFStorage
        dataset.MIMETypeOfEncapsulatedDocument = "application/pdf"
        dataset.EncapsulatedDocument = content + b"\0" * (len(content) % 2)
        dataset.EncapsulatedDocumentLength = len(content)
    else:
        dataset.SOPClassUID = uid.SecondaryCaptureImageStorage
        _add_picture(dataset, content)
    for keyword, value in attributes.items():
        setattr(dataset, keyword, value)
    return dataset


def _add_picture(dataset: Dataset, content: bytes) -> None:
    picture = Image.open(BytesIO(content))
    if picture.mode[0] in "IF" or (isinstance(picture, TiffImageFile) and picture.n_frames > 1):
        raise UnreadableInputError("A picture of several pages, or of over 8 bits, is not wrapped as DICOM.")
    is_grey = picture.mode in ("1", "L")
    dataset.Columns, dataset.Rows = picture.size
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation = 8, 8, 7, 0
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation = (1, "MONOCHROME2") if is_grey else (3, "RGB")
    if not is_grey:
        dataset.PlanarConfiguration = 0
    if picture.format == "JPEG" and picture.mode in ("L", "RGB") and not picture.info.get("progressive"):
        dataset.file_meta.TransferSyntaxUID = uid.JPEGBaseline8Bit
        dataset.PhotometricInterpretation = "MONOCHROME2" if is_grey else "YBR_FULL_422"
        dataset.LossyImageCompression = "01"
        dataset.add_new("PixelData", "OB", encapsulate([content]))
        dataset["PixelData"].is_undefined_length = True
    else:
        on_white = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture.convert("RGBA"))
        pixels = on_white.convert("L" if is_grey else "RGB").tobytes()
        dataset.add_new("PixelData", "OB", pixels + b"\0" * (len(pixels) % 2))
