import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from ecgbridge.decoders import decode
from ecgbridge.sdk import UnreadableInputError
from tests.decoders.pictures import BILEVEL, COLOUR, GREY, mean_error, only_page, saved

INK_ONLY = np.dstack([np.where(GREY[..., None] == 255, 0, COLOUR), np.where(GREY == 255, 0, 255)]).astype(np.uint8)
LOSSLESS = {
    "PNG": (saved(COLOUR, "PNG"), COLOUR),
    "BMP": (saved(COLOUR, "BMP"), COLOUR),
    "WebP": (saved(COLOUR, "WEBP", lossless=True), COLOUR),
    "GIF": (saved(COLOUR, "GIF"), COLOUR),
    "JPEG 2000": (saved(COLOUR, "JPEG2000"), COLOUR),
    "CMYK TIFF": (saved(Image.fromarray(COLOUR).convert("CMYK"), "TIFF", compression="tiff_lzw"), COLOUR),
    "palette": (saved(Image.fromarray(COLOUR).quantize(4), "PNG"), COLOUR),
    "black where transparent": (saved(INK_ONLY, "PNG"), COLOUR),
    "transparent palette entry": (saved(Image.fromarray(INK_ONLY).quantize(4), "PNG"), COLOUR),
    "grey in RGB": (saved(np.dstack([GREY] * 3), "PNG"), GREY),
    "16 bits": (saved(GREY.astype(np.uint16) * 257, "PNG"), GREY),
    "12 of 16 bits": (saved(np.rint(GREY * (4095 / 255)).astype(np.uint16), "TIFF"), GREY),
    "16 bits, white is zero": (
        saved(~GREY * np.uint16(257), "TIFF").replace(b"\6\1\3\0\1\0\0\0\1", b"\6\1\3\0\1\0\0\0\0"),
        GREY,
    ),
    "floating point": (saved(GREY.astype(np.float32) / 255, "TIFF"), GREY),
    "fax": (saved(BILEVEL > 0, "TIFF", compression="group4"), BILEVEL),
}


@pytest.mark.parametrize("kind", LOSSLESS)
def test_a_picture_has_the_same_pixels_and_fingerprint_however_it_was_saved(kind):
    data, expected = LOSSLESS[kind]
    np.testing.assert_array_equal(only_page(data).pixels, expected)
    assert decode(data).fingerprint() == decode(saved(expected, "PNG")).fingerprint()
    assert decode(data).fingerprint() != decode(saved(expected[::-1], "PNG")).fingerprint()


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_jpeg(mode):
    assert mean_error(only_page(saved(Image.fromarray(COLOUR).convert(mode), "JPEG", quality=95)).pixels, COLOUR) < 3


@pytest.mark.parametrize("file_format", ["JPEG", "TIFF", "PNG"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_cameras_turn_is_applied_once(file_format, orientation):
    image = Image.fromarray(COLOUR)
    image.getexif()[274] = orientation
    data = saved(COLOUR, file_format, exif=image.getexif())
    assert mean_error(only_page(data).pixels, np.asarray(ImageOps.exif_transpose(image))) < 6


def test_a_turn_that_is_noted_behind_a_pngs_pixels_is_applied():
    exif = Image.Exif()
    exif[274] = 3
    data = saved(COLOUR, "PNG", exif=exif)
    note, pixels = (data.index(name) - 4 for name in (b"eXIf", b"IDAT"))
    late = data[:note] + data[pixels:-12] + data[note:pixels] + data[-12:]
    np.testing.assert_array_equal(only_page(late).pixels, COLOUR[::-1, ::-1])


def test_a_png_of_sixteen_bits_of_grey_and_opacity_is_not_taken_for_one_in_colour():
    def chunk(name, body):
        return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))

    row = b"\0" + struct.pack(">4H", 0x2080, 0xFFFF, 0xC010, 0xFFFF)
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 2, 1, 16, 4, 0, 0, 0))
    data = b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(row)) + chunk(b"IEND", b"")
    assert np.atleast_3d(only_page(data).pixels).mean(axis=2).tolist() == [[0x20, 0xC0]]


def test_a_transparent_colour_of_a_png_is_white():
    pixels = np.array([[[10, 20, 30], [200, 0, 0]]], np.uint8)
    assert only_page(saved(pixels, "PNG", transparency=(10, 20, 30))).pixels.tolist() == [[[255] * 3, [200, 0, 0]]]


def test_a_faxs_oblong_pixels_are_made_square():
    page = only_page(saved(BILEVEL > 0, "TIFF", compression="group3", dpi=(204, 98)))
    assert page.pixels.shape == (94, 67)
    assert page.claimed_px_per_mm == pytest.approx(204 / 25.4)


def test_each_page_of_a_tiff_is_a_page():
    data = saved(COLOUR, "TIFF", save_all=True, append_images=[Image.fromarray(GREY[:20])])
    assert [(page.index, page.pixels.shape) for page in decode(data).pages()] == [(0, (45, 67, 3)), (1, (20, 67))]


def test_a_phones_preview_frame_is_no_page():
    assert only_page(saved(COLOUR, "MPO", save_all=True, append_images=[Image.fromarray(COLOUR[:8])])).height_px == 45


@pytest.mark.parametrize(("size", "kept"), [((8100, 4000), (4050, 2000)), ((9000, 400), (9000, 400))])
def test_a_huge_page_is_reduced_but_a_long_strip_is_not(size, kept):
    page = only_page(saved(Image.new("L", size, 200), "JPEG", dpi=(508, 508)))
    assert (page.width_px, page.height_px) == kept
    assert page.claimed_px_per_mm == pytest.approx(20 * kept[0] / size[0])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"Dear colleague,", "no PDF, DICOM object or picture"),
        (b"\0\0\0\x18ftypheic" + bytes(20), "HEIC"),
        (saved(COLOUR, "PNG")[:20], "cut short"),
        (saved(COLOUR, "JPEG")[:-100], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_cause(data, words):
    with pytest.raises(UnreadableInputError, match=words):
        list(decode(data).pages())


@given(st.sampled_from(sorted(LOSSLESS)), st.floats(0, 0.9))
def test_a_file_that_is_cut_short_never_gives_part_of_a_page(kind, share):
    data, expected = LOSSLESS[kind]
    try:
        pixels = only_page(data[: int(len(data) * share)]).pixels
    except UnreadableInputError:
        return
    np.testing.assert_array_equal(pixels, expected)


def test_all_that_a_pacs_might_forward_by_mistake_decodes(shared):
    paths = sorted((shared / "data/not-ecg").iterdir())
    assert paths
    for path in paths:
        assert only_page(path.read_bytes()).pixels.std() > 5, path.name
