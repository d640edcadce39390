"""DICOM pictures: written by pydicom, and by DCMTK and GDCM."""

import io
from collections.abc import Callable

import numpy as np
from PIL import Image
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.encaps import encapsulate

from lab.forms.form import Form, Scan, Tones, converted, half_as_high
from lab.forms.pictures import JPEG, RESAMPLED, cover_sheet

MM_PER_INCH = 25.4
Maker = Callable[[Scan], bytes]


def capture(scan: Scan, pixels: np.ndarray, photometric: str, bits: int = 8, **attributes: object) -> Dataset:
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.SecondaryCaptureImageStorage, "2.25.3"
    dataset.PatientName, dataset.PatientID = "Test^Patient", "1"
    dataset.NominalScannedPixelSpacing = [round(MM_PER_INCH / scan.dpi, 6)] * 2
    dataset.set_pixel_data(np.ascontiguousarray(pixels), photometric, bits, generate_instance_uid=False)
    dataset.update(attributes)
    return dataset


def written(dataset: Dataset, syntax: str = uid.ExplicitVRLittleEndian) -> bytes:
    file = io.BytesIO()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def _rgb(scan: Scan, **attributes: object) -> Dataset:
    return capture(scan, np.asarray(scan.colour), "RGB", **attributes)


def _colour(**attributes: object) -> Maker:
    return lambda scan: written(_rgb(scan, **attributes))


def _grey(bits: int, photometric: str = "MONOCHROME2", **attributes: object) -> Maker:
    def make(scan: Scan) -> bytes:
        levels = 2**bits - 1 - scan.levels(bits) if photometric == "MONOCHROME1" else scan.levels(bits)
        return written(capture(scan, levels, photometric, bits, **attributes))

    return make


def _single_bits(scan: Scan, photometric: str = "MONOCHROME2") -> bytes:
    bits = np.asarray(scan.bilevel) ^ (photometric == "MONOCHROME1")
    packed = np.packbits(bits, bitorder="little").tobytes()
    attributes = {"BitsAllocated": 1, "SOPClassUID": uid.MultiFrameSingleBitSecondaryCaptureImageStorage}
    return written(capture(scan, bits.astype(np.uint8), photometric, 1, PixelData=packed, **attributes))


def _palette(scan: Scan, entry_bits: int) -> bytes:
    image = scan.colour.quantize(256, Image.Quantize.MEDIANCUT)
    dataset = capture(scan, np.asarray(image), "PALETTE COLOR")
    table = np.resize(np.reshape(image.getpalette(), (-1, 3)), (256, 3))
    entries = table.astype("u1") if entry_bits == 8 else table.astype("<u2") * 257
    for name, values in zip(("Red", "Green", "Blue"), entries.T, strict=True):
        dataset.add_new(f"{name}PaletteColorLookupTableDescriptor", "US", [256, 0, entry_bits])
        dataset.add_new(f"{name}PaletteColorLookupTableData", "OW", values.tobytes())
    return written(dataset)


def _planar(scan: Scan) -> bytes:
    return written(_rgb(scan, PlanarConfiguration=1, PixelData=np.asarray(scan.colour).transpose(2, 0, 1).tobytes()))


def _ybr(scan: Scan) -> bytes:
    return written(capture(scan, np.asarray(scan.colour.convert("YCbCr")), "YBR_FULL"))


def _ybr_422(scan: Scan) -> bytes:
    pairs = np.asarray(scan.colour.convert("YCbCr")).reshape(-1, 2, 3)
    samples = np.hstack([pairs[..., 0], np.rint(pairs[..., 1:].mean(axis=1))]).astype(np.uint8)
    return written(_rgb(scan, PhotometricInterpretation="YBR_FULL_422", PixelData=samples.tobytes()))


def _signed(scan: Scan) -> bytes:
    return written(capture(scan, scan.levels(12).astype(np.int16) - 2048, "MONOCHROME2", 12))


def _windowed(scan: Scan) -> bytes:
    window = {"WindowCenter": 30_512, "WindowWidth": 1024}
    return written(capture(scan, scan.levels(10) + 30_000, "MONOCHROME2", 16, **window))


def _frames(scan: Scan) -> bytes:
    frames = np.stack([cover_sheet(scan).rotate(90, expand=True), scan.colour])
    return written(capture(scan, frames, "RGB", SOPClassUID=uid.MultiFrameTrueColorSecondaryCaptureImageStorage))


def _spacing_in_groups(scan: Scan) -> bytes:
    dataset, group, measures = _rgb(scan), Dataset(), Dataset()
    measures.PixelSpacing = dataset.pop("NominalScannedPixelSpacing").value
    group.PixelMeasuresSequence = [measures]
    dataset.SharedFunctionalGroupsSequence = [group]
    return written(dataset)


def _oblong(scan: Scan, **attributes: object) -> bytes:
    attributes = attributes or {"NominalScannedPixelSpacing": _spacing(scan, 2, 1)}
    return written(capture(scan, np.asarray(half_as_high(scan.colour)), "RGB", **attributes))


def _spacing(scan: Scan, down: float, across: float) -> list[float]:
    return [round(factor * MM_PER_INCH / scan.dpi, 6) for factor in (down, across)]


def _wrapped(scan: Scan, stream: bytes, syntax: str, photometric: str) -> bytes:
    return written(_rgb(scan, PhotometricInterpretation=photometric, PixelData=encapsulate([stream], 3)), syntax)


def _htj2k(scan: Scan) -> bytes:
    stream = converted(scan.saved("PPM"), "ojph_compress -i IN -o OUT -reversible true", (".ppm", ".j2c"))
    return _wrapped(scan, stream, uid.HTJ2KLossless, "YBR_RCT")


def _jpeg(scan: Scan, **options: object) -> bytes:
    return scan.saved("JPEG", quality=90, **options)


def _bare(data: bytes) -> bytes:
    """Without the preamble and the file's header, whose length is its first value."""
    return data[144 + int.from_bytes(data[140:144], "little") :]


SOURCES: dict[str, tuple[Maker, Tones]] = {
    "RGB": (_colour(), "colour"),
    "planar": (_planar, "colour"),
    "YBR_FULL": (_ybr, "colour"),
    "palette": (lambda scan: _palette(scan, 16), "colour"),
    "8-bit": (_grey(8), "grey"),
    "MONOCHROME1": (_grey(8, "MONOCHROME1"), "grey"),
    "12-bit MONOCHROME1": (_grey(12, "MONOCHROME1"), "grey"),
    "12-bit": (_grey(12), "grey"),
    "16-bit": (_grey(16), "grey"),
    "1-bit": (_single_bits, "bilevel"),
    "two frames": (_frames, "colour"),
}


def _by(command: str, title: str, source: str = "RGB", loss: float = 0.6) -> Form:
    make, tones = SOURCES[source]
    toolkit = "GDCM" if command.startswith("gdcm") else "DCMTK"
    return Form(
        f"{toolkit}, {title}, {source}",
        lambda scan: converted(make(scan), command),
        tones,
        max(loss, 1 if source == "YBR_FULL" else 0),
        page=int(source == "two frames"),
        programs=(command.split()[0],),
    )


def _imported(
    name: str, command: str, make: Maker, suffix: str, loss: float = JPEG, scale: float | None = None
) -> Form:
    program = command.split()[0]
    return Form(
        name, lambda s: converted(make(s), command, (suffix, ".dcm")), loss=loss, scale=scale, programs=(program,)
    )


PYDICOM = [
    *(Form(f"DICOM, {name}", *source, 1, page=int(name == "two frames")) for name, source in SOURCES.items()),
    Form("DICOM, 1-bit MONOCHROME1", lambda s: _single_bits(s, "MONOCHROME1"), "bilevel"),
    Form("DICOM, 1 bit in 8", lambda s: written(capture(s, np.uint8(s.bilevel), "MONOCHROME2", 1)), "bilevel"),
    Form("DICOM, 1 bit stated as 8", lambda s: written(capture(s, np.uint8(s.bilevel), "MONOCHROME2")), "bilevel"),
    Form("DICOM, 2-bit", _grey(2), "grey", 22),
    Form("DICOM, 4-bit", _grey(4), "grey", 5),
    Form("DICOM, 8 bits in 16", lambda s: written(capture(s, np.uint16(s.grey), "MONOCHROME2")), "grey"),
    Form("DICOM, 10-bit", _grey(10), "grey"),
    Form("DICOM, 12 bits stated as 16", _grey(12, BitsStored=16, HighBit=15), "grey"),
    Form("DICOM, signed", _signed, "grey"),
    Form("DICOM, narrow window", _windowed, "grey"),
    Form("DICOM, 16-bit colour", lambda s: written(capture(s, s.levels(16, "colour"), "RGB", 16))),
    Form("DICOM, 8-bit palette", lambda s: _palette(s, 8)),
    Form("DICOM, YBR_FULL_422", _ybr_422, loss=JPEG),
    Form("DICOM, photograph", _colour(SOPClassUID=uid.VLPhotographicImageStorage, Modality="XC")),
    Form("DICOM, no spacing", _colour(NominalScannedPixelSpacing=None), scale=None),
    Form("DICOM, spacing of zero", _colour(NominalScannedPixelSpacing=[0, 0]), scale=None),
    Form("DICOM, wrong spacing", lambda s: written(_rgb(s, NominalScannedPixelSpacing=_spacing(s, 2, 2))), scale=0.5),
    Form("DICOM, spacing in functional groups", _spacing_in_groups),
    Form("DICOM, oblong by spacing", _oblong, loss=RESAMPLED),
    Form(
        "DICOM, oblong by aspect ratio",
        lambda s: _oblong(s, NominalScannedPixelSpacing=None, PixelAspectRatio=[2, 1]),
        loss=RESAMPLED,
        scale=None,
    ),
    Form("DICOM, ISO 2022", _colour(SpecificCharacterSet=["", "ISO 2022 IR 87"], PatientName="Test^Patient=試験^患者")),
    Form("DICOM, deflated", lambda s: written(_rgb(s), uid.DeflatedExplicitVRLittleEndian)),
    Form("DICOM, no preamble", lambda s: written(_rgb(s))[132:]),
    Form("DICOM, no preamble but DICM", lambda s: written(_rgb(s))[128:]),
    Form("DICOM, no header", lambda s: _bare(written(_rgb(s), uid.ImplicitVRLittleEndian))),
    Form("DICOM, JPEG", lambda s: _wrapped(s, _jpeg(s), uid.JPEGBaseline8Bit, "YBR_FULL_422"), loss=JPEG),
    Form("DICOM, JPEG stated as RGB", lambda s: _wrapped(s, _jpeg(s), uid.JPEGBaseline8Bit, "RGB"), loss=JPEG),
    Form("DICOM, JPEG, no header", lambda s: _bare(_wrapped(s, _jpeg(s), uid.JPEGBaseline8Bit, "YBR_FULL")), loss=JPEG),
    Form("DICOM, JP2 file", lambda s: _wrapped(s, s.saved("JPEG2000", mct=1), uid.JPEG2000Lossless, "YBR_RCT")),
    Form("DICOM, HTJ2K", _htj2k, programs=("ojph_compress",)),
]
# A picture is stretched as its file says, so these two need the grid to tell the true shape.
MISSHAPEN = [
    Form("DICOM, oblong and no spacing", lambda s: _oblong(s, NominalScannedPixelSpacing=None)),
    Form("DICOM, square but stated oblong", lambda s: written(_rgb(s, NominalScannedPixelSpacing=_spacing(s, 2, 1)))),
]
DCMTK = [
    _by("dcmconv +ti", "implicit"),
    *(_by("dcmconv +tb", "big endian", source) for source in ("RGB", "16-bit", "palette", "1-bit")),
    _by("dcmconv +td", "deflated"),
    _by("dcmconv -F +ti +g", "implicit, no header"),
    _by("dcmconv -F +te", "explicit, no header"),
    _by("dcmconv -F +tb", "big endian, no header"),
    *(_by("dcmcrle", "RLE", source) for source in ("RGB", "16-bit", "palette", "YBR_FULL", "two frames")),
    *(_by("dcmcjpeg +eb", "JPEG baseline", source, JPEG) for source in ("RGB", "MONOCHROME1", "two frames")),
    _by("dcmcjpeg +eb +cr", "JPEG baseline in RGB", loss=JPEG),
    _by("dcmcjpeg +eb +fs 1 -ot", "JPEG baseline in fragments", "two frames", JPEG),
    *(_by("dcmcjpeg +ee", "JPEG extended", source, JPEG) for source in ("RGB", "12-bit", "12-bit MONOCHROME1")),
    _by("dcmcjpeg +ep", "JPEG progressive", loss=JPEG),
    _by("dcmcjpeg +el", "JPEG lossless"),
    *(_by("dcmcjpeg +e1", "JPEG lossless SV1", source) for source in ("RGB", "12-bit", "palette", "YBR_FULL")),
    *(_by("dcmcjpls +el", "JPEG-LS", source) for source in ("RGB", "planar", "16-bit", "two frames")),
    _by("dcmcjpls +el +in", "JPEG-LS by plane"),
    _by("dcmcjpls +en", "JPEG-LS near-lossless", loss=2),
    _by("dcmquant", "quantised"),
    _imported("DCMTK, img2dcm of a JPEG", "img2dcm", _jpeg, ".jpg"),
    _imported("DCMTK, img2dcm of a progressive JPEG", "img2dcm", lambda s: _jpeg(s, progressive=True), ".jpg"),
    _imported("DCMTK, img2dcm as a photograph", "img2dcm -vlp", _jpeg, ".jpg"),
    _imported("DCMTK, img2dcm of a BMP", "img2dcm -i BMP", lambda s: s.saved("BMP"), ".bmp", 0.6),
]
GDCM = [
    *(_by("gdcmconv --rle", "RLE", source) for source in ("RGB", "planar", "12-bit")),
    *(_by("gdcmconv --jpeg", "JPEG lossless", source) for source in ("RGB", "16-bit")),
    _by("gdcmconv --jpeg --lossy -q 90", "JPEG baseline", "8-bit", JPEG),
    *(_by("gdcmconv --jpegls", "JPEG-LS", source) for source in ("RGB", "12-bit")),
    *(_by("gdcmconv --j2k", "JPEG 2000", source) for source in ("RGB", "12-bit MONOCHROME1", "YBR_FULL", "two frames")),
    _by("gdcmconv --j2k --lossy -q 45", "JPEG 2000 lossy", loss=JPEG),
    _by("gdcmconv --deflated", "deflated"),
    _imported("GDCM, gdcmimg of a JPEG", "gdcmimg", _jpeg, ".jpg", scale=1),
    _imported("GDCM, gdcmimg of a PPM", "gdcmimg", lambda s: s.saved("PPM"), ".ppm", 0.6),
]
FORMS = [*PYDICOM, *DCMTK, *GDCM]
