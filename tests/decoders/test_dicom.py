import io
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
from PIL import Image
from pydicom import Dataset, config, uid
from pydicom.dataset import FileMetaDataset
from pydicom.encaps import encapsulate

from ecgbridge.decoders import decode
from ecgbridge.sdk import UnreadableInputError
from tests.decoders.pictures import BILEVEL, COLOUR, GREY, mean_error, only_page, saved


def header(syntax=uid.ExplicitVRLittleEndian):
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.SecondaryCaptureImageStorage, "2.25.3"
    return dataset


def capture(pixels=COLOUR, photometric="RGB", bits=8, **attributes):
    dataset = header()
    dataset.set_pixel_data(pixels, photometric, bits)
    return changed(dataset, **attributes)


def changed(dataset, **attributes):
    with config.disable_value_validation():
        dataset.update(attributes)
    return dataset


def written(dataset, syntax=None):
    if syntax and syntax.is_compressed:
        dataset.compress(syntax, encoding_plugin="pydicom" if syntax == uid.RLELossless else "")  # GDCM aborts
    elif syntax:
        dataset.file_meta.TransferSyntaxUID = syntax
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def wrapped(jpeg, photometric, syntax=uid.JPEGBaseline8Bit):
    dataset = capture(PhotometricInterpretation=photometric, PixelData=encapsulate([jpeg]))
    dataset.file_meta.TransferSyntaxUID = syntax
    return written(dataset)


@pytest.mark.parametrize(
    "syntax",
    [
        uid.ImplicitVRLittleEndian,
        uid.ExplicitVRLittleEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
        uid.JPEGLSLossless,
        uid.JPEG2000Lossless,
    ],
    ids=lambda syntax: syntax.keyword,
)
def test_the_same_pixels_have_one_fingerprint_in_any_syntax_and_as_a_file(syntax):
    assert decode(written(capture(), syntax)).fingerprint() == decode(saved(COLOUR, "PNG")).fingerprint()


def palette():
    image = Image.fromarray(COLOUR).quantize(4)
    dataset = capture(np.asarray(image), "PALETTE COLOR")
    table = np.resize(np.reshape(image.getpalette(), (-1, 3)), (256, 3)).astype("<u2") * 257
    for name, values in zip(("Red", "Green", "Blue"), table.T, strict=True):
        dataset.add_new(f"{name}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        dataset.add_new(f"{name}PaletteColorLookupTableData", "OW", values.tobytes())
    return dataset


@pytest.mark.parametrize(
    ("dataset", "expected"),
    [
        (capture(GREY, "MONOCHROME2"), GREY),
        (capture(~GREY, "MONOCHROME1"), GREY),
        (capture(np.rint(~GREY * (4095 / 255)).astype(np.uint16), "MONOCHROME1", 12), GREY),
        (capture((GREY * np.int32(257) - 32768).astype(np.int16), "MONOCHROME2", 16), GREY),
        (capture(COLOUR * np.uint16(257), bits=16), COLOUR),
        (capture(PlanarConfiguration=1, PixelData=COLOUR.transpose(2, 0, 1).tobytes() + b"\0"), COLOUR),
        (capture(np.asarray(Image.fromarray(COLOUR).convert("YCbCr")), "YBR_FULL"), COLOUR),
        (palette(), COLOUR),
    ],
    ids=["grey", "inverted", "inverted 12 bits", "signed", "16-bit colour", "planes", "YBR", "palette"],
)
def test_every_photometric_case_gives_dark_ink_on_white(dataset, expected):
    assert mean_error(only_page(written(dataset)).pixels, expected) < 0.5


@pytest.mark.parametrize("photometric", ["YBR_FULL_422", "RGB"])  # converters write either
def test_a_wrapped_jpeg_is_converted_once_and_equals_the_file(photometric):
    jpeg = saved(COLOUR, "JPEG")
    assert decode(wrapped(jpeg, photometric)).fingerprint() == decode(jpeg).fingerprint()


def test_single_bit_frames_that_begin_within_a_byte():
    frames = np.stack([BILEVEL, BILEVEL[::-1], BILEVEL[:, ::-1]])
    bits = {"BitsAllocated": 1, "BitsStored": 1, "HighBit": 0}
    dataset = capture(frames, "MONOCHROME2", PixelData=np.packbits(frames, bitorder="little").tobytes(), **bits)
    np.testing.assert_array_equal([page.pixels for page in decode(written(dataset)).pages()], frames)


@pytest.mark.parametrize(
    ("attributes", "claim"), [({"NominalScannedPixelSpacing": [0.25, 0.125]}, 8), ({"PixelAspectRatio": [2, 1]}, None)]
)
def test_oblong_pixels_are_made_square(attributes, claim):
    page = only_page(written(capture(**attributes)))
    assert (page.width_px, page.height_px, page.claimed_px_per_mm) == (67, 90, claim)


def test_identity_is_what_the_sender_wrote():
    dataset = capture(
        SpecificCharacterSet=["", "ISO 2022 IR 87"],
        PatientName="Yamada^Tarou^^Dr=山田^太郎",
        PatientID="007",
        PatientBirthDate="19700131",
        PatientSex="M",
        StudyInstanceUID="2.25.1",
        SeriesInstanceUID="2.25.2",
        StudyTime="101500.25",
    )
    identity = decode(written(dataset)).identity
    name = identity.patient.name
    assert (name.family, name.given, name.prefix, name.other_scripts) == ("Yamada", "Tarou", "Dr", "山田^太郎")
    assert (identity.patient.id, identity.patient.birth_date, identity.patient.sex) == ("007", date(1970, 1, 31), "M")
    assert (identity.study.uid, identity.study.time, identity.source.series_uid) == ("2.25.1", "101500.25", "2.25.2")


@pytest.mark.parametrize(
    ("character_set", "name"),
    [
        ("ISO_IR 100", "Prüfung"),
        ("ISO_IR 101", "Zkouška"),
        ("ISO_IR 144", "Проверка"),
        ("ISO_IR 126", "Δοκιμή"),
        ("ISO_IR 127", "اختبار"),
        ("ISO_IR 138", "בדיקה"),
        ("ISO_IR 166", "ทดสอบ"),
        ("ISO_IR 192", "Thử nghiệm"),
        ("GB18030", "测试"),
        (["", "ISO 2022 IR 149"], "시험"),
        (["ISO 2022 IR 13", "ISO 2022 IR 87"], "ﾃｽﾄ"),
    ],
)
def test_a_name_is_read_in_the_character_set_that_the_object_states(character_set, name):
    data = written(capture(SpecificCharacterSet=character_set, PatientName=f"{name}^{name}"))
    assert decode(data).identity.patient.name.given == name


@pytest.mark.parametrize(
    ("attributes", "recorded_at"),
    [
        ({"AcquisitionDateTime": "20190506101500", "StudyDate": "20260101"}, datetime(2019, 5, 6, 10, 15)),
        ({"StudyDate": "2019.05.06", "StudyTime": "10:15:00"}, datetime(2019, 5, 6, 10, 15)),
        ({"StudyDate": "20190506", "StudyTime": "99"}, datetime(2019, 5, 6)),
        (
            {"StudyDate": "20190506", "StudyTime": "10", "TimezoneOffsetFromUTC": "-0400"},
            datetime(2019, 5, 6, 10, tzinfo=timezone(timedelta(hours=-4))),
        ),
        ({"StudyDate": "00000000", "PatientBirthDate": "unknown", "ContentDate": "20260101"}, None),
    ],
)
def test_the_time_of_recording_is_never_guessed(attributes, recorded_at):
    assert decode(written(capture(**attributes))).identity.recorded_at == recorded_at


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (written(capture())[:-500], "cut short"),
        (written(changed(header(), SOPClassUID=uid.BasicTextSRStorage)), r"\(Basic Text SR Storage\) holds no picture"),
        (written(changed(header(), EncapsulatedDocument=b"<cda/>")), "no PDF"),
        (wrapped(b"film", "YBR_PARTIAL_420", uid.MPEG2MPML), "compressed as MPEG2"),
        (wrapped(b"film", "RGB", uid.MPEG2MPML).replace(b"1.2.4.100", b"1.2.4.110"), "compressed as .*110|JPEG XL"),
        (wrapped(b"film", "RGB"), "damaged: it is not JPEG Baseline"),
        (wrapped(saved(COLOUR, "JPEG2000")[:-200], "RGB", uid.JPEG2000), "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_cause(data, words):
    with pytest.raises(UnreadableInputError, match=words):
        list(decode(data).pages())


def test_a_real_carts_encapsulated_pdf(shared):
    document = decode((shared / "data/samples/dicom/ge_cardiosoft_encapsulated_pdf.dcm").read_bytes())
    assert [(page.width_px, page.height_px) for page in document.pages()] == [(2794, 2159)]
    assert (document.identity.recorded_at.year, document.is_own_output) == (2009, False)


@pytest.mark.parametrize("mode", ["RGB", "YCbCr"])
def test_whole_pixels_that_kept_a_jpegs_label_are_read_in_their_true_colours(mode):
    paper = np.full((40, 60, 3), (250, 240, 235), np.uint8)
    paper[::5], paper[18:20] = (240, 150, 150), (20, 20, 30)
    stored = np.asarray(Image.fromarray(paper).convert(mode))
    assert mean_error(only_page(written(capture(stored, PhotometricInterpretation="YBR_FULL_422"))).pixels, paper) < 2
