"""Pictures for a browser. They are made in a worker, and only there is OpenCV imported."""

from dataclasses import dataclass, field

import numpy as np

from ecgbridge.sdk import Pixels, Stage
from ecgbridge.store.paging import NotFoundError

SCAN_SIDE_PX = 2400  # 8 to a millimetre of A4, and as wide as a large screen
STAGE_SIDE_PX = 1600
THUMBNAIL_SIDE_PX = 240
TILE_PX = 512
MAX_LEVEL = 8
MAX_BYTES = 1_200_000  # leaves the traces and the page itself room under 3 MB
QUALITIES = (80, 60, 40, 20)  # a grainy or dithered scan needs the lower ones


@dataclass(frozen=True)
class StagePicture:
    page: int
    stage: Stage
    plugin: str
    title: str
    jpeg: bytes = field(repr=False)


def fitted(pixels: Pixels, long_side_px: int, quarters: int = 0) -> bytes:
    """No larger than that, and turned clockwise."""
    return _jpeg(np.rot90(_reduced(pixels, max(1.0, max(pixels.shape[:2]) / long_side_px)), -quarters))


def decoded(jpeg: bytes) -> Pixels:
    """One of our own."""
    import cv2

    return np.asarray(cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR))[..., ::-1]


def tile(pixels: Pixels, level: int, column: int, row: int) -> bytes:
    """It covers `TILE_PX * 2**level` pixels each way, and less at the right and bottom edges."""
    if 0 <= level <= MAX_LEVEL and min(column, row) >= 0:
        side_px = TILE_PX << level
        part = pixels[row * side_px : (row + 1) * side_px, column * side_px : (column + 1) * side_px]
        if part.size:
            return _jpeg(_reduced(part, 1 << level))
    raise NotFoundError("The scan has no such tile.")


def _reduced(pixels: Pixels, factor: float) -> Pixels:
    import cv2

    width, height = (max(1, round(side / factor)) for side in pixels.shape[1::-1])
    while min(pixels.shape[1] // width, pixels.shape[0] // height) >= 2:  # exact halves take a fifth of the time
        even = pixels[: pixels.shape[0] // 2 * 2, : pixels.shape[1] // 2 * 2]
        pixels = np.asarray(cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
    return np.asarray(cv2.resize(pixels, (width, height), interpolation=cv2.INTER_LINEAR))


def _jpeg(pixels: Pixels) -> bytes:
    import cv2

    as_opencv = cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR) if pixels.ndim == 3 else np.ascontiguousarray(pixels)
    for quality in QUALITIES:
        encoded = cv2.imencode(".jpg", as_opencv, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
        if len(encoded) <= MAX_BYTES:
            break
    return bytes(encoded)
