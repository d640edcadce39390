"""Small files that ask for far more than the default limits allow, each with the key that must refuse it."""

import base64
import struct
import zlib
from functools import cache

from PIL import Image
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.decoders.pictures import COLOUR, GREY, saved
from tests.decoders.test_dicom import capture, wrapped, written

SIDE = 60_000
ITEM, ITEM_END, SEQUENCE_END = (b"\xfe\xff" + tag for tag in (b"\x00\xe0", b"\x0d\xe0\0\0\0\0", b"\xdd\xe0\0\0\0\0"))
UNDEFINED = b"\xff" * 4


def deflated(piece, count, start=b""):
    """Bare deflate of `piece` many times over, for the cost of once."""
    packer = zlib.compressobj(9, wbits=-15)
    head, body = (packer.compress(part) + packer.flush(zlib.Z_FULL_FLUSH) for part in (start, piece))
    return head + body * count + packer.flush()


def flate(megabytes, filler=b" "):
    return b"\x78\xda" + deflated(filler * (2**20 // len(filler)), megabytes)


def png(side=SIDE):
    """Whole but for its last checksum: white, a bit a pixel."""

    def chunk(content):
        return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))

    rows = b"\x78\xda" + deflated((b"\0" + b"\xff" * (side // 8)) * 100, side // 100) + bytes(4)
    header = b"IHDR" + struct.pack(">II5B", side, side, 1, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + rows) + chunk(b"IEND")


def enlarged(data, layout, height_first=False):
    """With every place that states the sample picture's size made huge."""
    size = struct.pack(layout, *GREY.shape[:: 1 if height_first else -1])
    assert size in data
    return data.replace(size, struct.pack(layout, SIDE, SIDE))


def tiff(**tags):
    numbers = {"width": 256, "height": 257, "tile_width": 322, "tile_height": 323}
    entries = {258: 8, 259: 8, 262: 1, 324: 8, 325: 1} | {numbers[name]: value for name, value in tags.items()}
    table = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in sorted(entries.items()))
    return b"II*\0\x08\0\0\0" + struct.pack("<H", len(entries)) + table + bytes(4)


def webp():
    data = saved(COLOUR, "WEBP", lossless=True)
    return data[:21] + struct.pack("<I", 2**28 - 1) + data[25:]  # 16,384 pixels square, the most that it can state


def pdf(*streams, content=b"", resources=b""):
    """One page. Its streams, each a dictionary's entries and bytes, are objects 5 and on."""
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 99 99]/Contents 4 0 R/Resources<</XObject<</X 5 0 R>>>>>>",
        *(
            b"<<%s/Length %d>>stream\n%s\nendstream" % (e, len(data), data)
            for e, data in [(resources, content), *streams]
        ),
    ]
    body = b"".join(b"%d 0 obj\n%s\nendobj\n" % numbered for numbered in enumerate(objects, 1))
    return b"%PDF-1.4\n" + body + b"trailer<</Root 1 0 R>>\n%%EOF\n"


def pdf_picture(side, data, more=b""):
    return b"/Subtype/Image/Width %d/Height %d/BitsPerComponent 8/ColorSpace/DeviceGray%s" % (side, side, more), data


def pdf_of(*pictures):
    return pdf(*pictures, content=b"99 0 0 99 0 0 cm /X Do")


def nested_pdf(depth, each=1):
    form = b"/Subtype/Form/BBox[0 0 99 99]/Resources<</XObject<</X %d 0 R>>>>"
    forms = [(form % (6 + level), b"/X Do " * each) for level in range(depth - 1)]
    return pdf(*forms, (form % 1, b"0 0 m 99 99 l S"), content=b"/X Do")


def nested_dicom(depth, lengths_are_stated=False):
    inner, tag = b"", b"\xe1\x7f\x01\x10SQ\0\0"
    for _ in range(depth):
        item = ITEM + struct.pack("<I", len(inner)) + inner
        stated = struct.pack("<I", len(item)) + item
        inner = tag + (stated if lengths_are_stated else UNDEFINED + ITEM + UNDEFINED + inner + ITEM_END + SEQUENCE_END)
    return written(capture()) + inner


def deflated_dicom(piece, count, start):
    data = written(capture(), uid.DeflatedExplicitVRLittleEndian)
    return data[: 144 + int.from_bytes(data[140:144], "little")] + deflated(piece, count, start)


def rle():
    dataset = capture(PixelData=encapsulate([struct.pack("<16I", 3, 64, 66, 68, *[0] * 12) + b"\x81\0" * 2**20]))
    dataset.file_meta.TransferSyntaxUID = uid.RLELossless
    return written(dataset)


@cache
def bombs():
    jpeg = enlarged(saved(GREY, "JPEG", progressive=True), ">HH", height_first=True)
    jpeg_2000 = enlarged(saved(GREY, "JPEG2000", no_jp2=True), ">II")
    boxed = saved(GREY, "JPEG2000").partition(b"jp2c")
    lying_jp2 = boxed[0] + boxed[1] + enlarged(boxed[2], ">II")
    pages = {"save_all": True, "append_images": [Image.new("1", (1, 1))] * 200}
    by_key = {
        "limits.page_megapixels": {
            "PNG": png(),
            "PNG just past the limit": png(14_400),
            "JPEG": jpeg,
            "JPEG 2000": jpeg_2000,
            "JPEG 2000 in a box that lies": lying_jp2,
            "BMP": enlarged(saved(GREY, "BMP"), "<II"),
            "GIF": enlarged(saved(GREY, "GIF"), "<HH"),
            "WebP": webp(),
            "AVIF": enlarged(saved(GREY, "AVIF"), ">II"),
            "PNM": b"P5 60000 60000 255 ",
            "TIFF": tiff(width=SIDE, height=SIDE, tile_width=16, tile_height=16),
            "TIFF tile": tiff(width=16, height=16, tile_width=32_000, tile_height=32_000),
            "DICOM": written(capture(Rows=SIDE, Columns=SIDE)),
            "JPEG in DICOM": wrapped(jpeg, "MONOCHROME2"),
            "inverted JPEG in DICOM": wrapped(jpeg, "MONOCHROME1"),
            "JPEG 2000 in DICOM": wrapped(jpeg_2000, "MONOCHROME2", uid.JPEG2000),
            "JPEG-LS in DICOM": enlarged(written(capture(), uid.JPEGLSLossless), ">HH", height_first=True),
            "picture in PDF": pdf_of(pdf_picture(SIDE, flate(3500), b"/Filter/FlateDecode")),
            "mask in PDF": pdf_of(pdf_picture(1, b"0", b"/SMask 6 0 R"), pdf_picture(SIDE, b"0")),
            "JPEG in PDF": pdf_of(pdf_picture(9, jpeg, b"/Filter/DCTDecode")),
            "JPEG 2000 in PDF": pdf_of(pdf_picture(9, jpeg_2000, b"/Filter/JPXDecode")),
            "inline picture in PDF": pdf(content=b"BI /W 30000 /H 30000 /BPC 1 /CS /G /F /AHx ID 00> EI"),
        },
        "limits.pages": {
            "TIFF pages": saved(GREY[:1], "TIFF", **pages),
            "PDF pages": saved(GREY[:1] > 0, "PDF", **pages),
            "DICOM frames": written(capture(NumberOfFrames=201)),
        },
        "limits.object_mb": {
            "deflated DICOM": deflated_dicom(bytes(2**20), 3000, b"\xe0\x7f\x10\0OB\0\0\0\0\x80\xbb"),
            "DICOM items": deflated_dicom((ITEM + bytes(4)) * 2**17, 200, b"\x09\0\x01\x10SQ\0\0" + UNDEFINED),
        },
        "limits.nesting_depth": {
            "DICOM sequences": nested_dicom(17),
            "DICOM sequences with lengths": nested_dicom(17, lengths_are_stated=True),
            "DICOM sequences past Python's own depth": nested_dicom(3000),
            "PDF forms": nested_pdf(17),
        },
        "more than its size allows": {"RLE": rle()},
        "samples of": {"DICOM samples": written(capture(SamplesPerPixel=60_000))},
    }
    return {name: (data, words) for words, files in by_key.items() for name, data in files.items()}


def swelling_pdfs():
    """Those that only a worker's limit of memory stops."""
    return {
        "PDF drawing": pdf(content=flate(900, b"0 0 m 1 1 l S   "), resources=b"/Filter/FlateDecode"),
        "PDF drawing, packed twice": pdf(content=zlib.compress(flate(900)), resources=b"/Filter[/Fl/Fl]"),
        "PDF drawing as text": pdf(content=base64.a85encode(flate(900)) + b"~>", resources=b"/Filter[/A85/Fl]"),
        "PDF forms that multiply": nested_pdf(12, each=9),
        "PDF picture, packed twice": pdf_of(pdf_picture(9, flate(900), b"/Filter[/FlateDecode/DCTDecode]")),
    }
