"""One side of one sheet, as it came."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

from ecgbridge.sdk.arrays import Floats, Pixels, freeze


@dataclass(frozen=True)
class Box:
    """An upright rectangle; y grows downwards. The field that holds it names the unit."""

    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def contains(self, x: float, y: float) -> bool:
        return self.left <= x <= self.right and self.top <= y <= self.bottom


@dataclass(frozen=True, eq=False)
class Stroke:
    """One unbroken line of a vector drawing: in pixels on a `Page`, in millimetres in an `Ink`."""

    points: Floats
    """(points, 2): x, y."""
    width: float = 0.0
    colour: tuple[int, int, int] = (0, 0, 0)

    def __post_init__(self) -> None:
        freeze(self.points)


@dataclass(frozen=True)
class TextLine:
    """A run of text: in pixels on a `Page`, in millimetres of paper from `Context.read_text`."""

    text: str
    box: Box
    confidence: float = 1.0
    angle_deg: float = 0.0
    """The direction of writing, clockwise from left-to-right."""
    _: KW_ONLY
    page: int = 0
    """Filled in by the host, where a recording has several pages."""


@dataclass(frozen=True, eq=False)
class Page:
    """A picture, a vector drawing, or both. Pixel (row, column) has its centre at x = column, y = row."""

    width_px: int
    height_px: int
    rasterise: Callable[[], Pixels] = field(repr=False)
    index: int = 0
    """Its place in the document, from 0."""
    claimed_px_per_mm: float | None = None
    """What the file says. Often wrong for a picture; nearly always right for a vector drawing."""
    strokes: tuple[Stroke, ...] = field(default=(), repr=False)
    text: tuple[TextLine, ...] = field(default=(), repr=False)

    @cached_property
    def pixels(self) -> Pixels:
        """(height, width, 3) RGB, or (height, width) grey; 255 is white. Made on first use."""
        pixels = self.rasterise()
        freeze(pixels)
        return pixels

    @classmethod
    def from_pixels(cls, pixels: Pixels, *, index: int = 0, claimed_px_per_mm: float | None = None) -> "Page":
        return cls(pixels.shape[1], pixels.shape[0], lambda: pixels, index, claimed_px_per_mm)
