"""What happens to a page between the cardiograph and the file."""

from dataclasses import dataclass
from typing import Any

from ecgbridge_sim.printer.chance import Chance
from ecgbridge_sim.printer.style import Colour

DAMAGE_KINDS = ("clean", "screenshot", "scan", "bw_scan", "fax", "faded", "photo", "ruined")
RUINS = ("torn", "cut", "blots", "blur", "scribbles", "overlaid", "hidden_fold", "bleached")
DESKS = ((150, 105, 65), (110, 75, 45), (200, 170, 125), (45, 45, 50), (215, 215, 210), (70, 100, 140))
MM_PER_INCH = 25.4


@dataclass(frozen=True)
class Damage:
    """The defaults are a perfect picture at 200 dpi. Strengths run from 0 to 1 unless they have a unit."""

    dpi: float = 200.0
    aliased: bool = False
    """Drawn as a screen does without smoothing: a pixel is ink or it is not."""

    turns: int = 0
    """Quarter turns, anticlockwise."""
    tilt_deg: float = 0.0
    stretch: float = 0.0
    """By what share the scale along time exceeds the scale across it."""
    perspective: float = 0.0
    """By what share the far side of the sheet looks smaller than its middle."""
    curl_mm: float = 0.0
    feed_mm: float = 0.0
    """The unevenness of a printer's or a scanner's paper feed."""
    folds: int = 0
    crumple: float = 0.0
    border_mm: float = 0.0
    """How much shows around the sheet."""
    desk: Colour = (255, 255, 255)

    grid_strength: float = 1.0
    """Scales the grid's contrast."""
    grid_black: float = 0.0
    """Takes the 5 mm lines towards black, as a monochrome printer does."""
    black_dots: bool = False
    """The 1 mm dots of dotted paper darken as much."""
    halftone: float = 0.0
    fade: float = 0.0
    """The share of the ink that is gone where it has faded most."""
    yellowing: float = 0.0
    ink_grain: float = 0.0
    stains: int = 0
    stamps: int = 0
    handwriting: int = 0
    signatures: int = 0
    stickers: int = 0
    """Above the rows: labels with a bar code, and masks over a name."""
    annotations: int = 0
    """Sets of arrows, numbered discs, boxes or calipers beside the traces, and captions."""
    watermark: float = 0.0
    """The opacity of large words across the sheet."""
    punch_holes: bool = False

    shadow: float = 0.0
    glare: float = 0.0
    light: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """The exposure of red, green and blue."""
    blur_px: float = 0.0
    colour_blur_px: float = 0.0
    sharpen: float = 0.0
    noise: float = 0.0
    """In grey levels."""
    gamma: float = 1.0
    grey: bool = False
    threshold: float | None = None
    """Makes one bit of it: black is what is darker than this share of the paper's brightness."""
    coarse_rows: bool = False
    """Half the resolution down the page, each row given twice: a standard fax."""
    speckle: float = 0.0
    """The share of pixels that are dirt."""
    enlarge: float = 1.0
    """A last resizing, which adds pixels and no detail."""
    jpeg_quality: int | None = None
    crop_mm: tuple[float, float, float, float] | None = None
    """What is kept left of, above, right of and below the rows' field. Less than 0 cuts into it."""
    negative: bool = False
    """Light on black, as on a screen or a slide."""

    ruin: str | None = None
    """One of `RUINS`: some of the signal can no longer be read."""

    def __post_init__(self) -> None:
        if not 20 <= self.dpi <= 1200:
            raise ValueError(f"{self.dpi:g} dpi is outside 20 to 1200")
        if self.ruin not in (None, *RUINS):
            raise ValueError(f"no ruin named {self.ruin!r}: choose from {', '.join(RUINS)}")

    @property
    def px_per_mm(self) -> float:
        return self.dpi / MM_PER_INCH


def random_damage(seed: int, kind: str, **overrides: Any) -> Damage:  # noqa: ANN401
    """Damage of one of `DAMAGE_KINDS`. Overrides are fields of `Damage`. A page stays upright unless `turns` is one."""
    if kind not in DAMAGE_KINDS:
        raise ValueError(f"no damage named {kind!r}: choose from {', '.join(DAMAGE_KINDS)}")
    chance = Chance(seed, kind)
    draw = {
        "clean": _clean, "screenshot": _screenshot, "scan": _scan, "bw_scan": _bw_scan,
        "fax": _fax, "faded": _faded, "photo": _photo, "ruined": _ruined,
    }[kind]  # fmt: skip
    return Damage(**draw(chance) | _rarities(Chance(seed, "rare damage"), kind) | overrides)


def _rarities(chance: Chance, kind: str) -> dict[str, Any]:
    if kind == "clean":
        return {}
    on_paper = kind != "screenshot"
    return {
        "black_dots": kind in ("fax", "bw_scan") and chance.happens(0.5),
        "signatures": int(on_paper and chance.happens(0.08)),
        "stickers": round(chance.sometimes(0.12, 1, 2)),
        "annotations": round(chance.sometimes(0.03 if on_paper else 0.12, 1, 3)),
        "watermark": chance.sometimes(0.02 if on_paper else 0.08, 0.08, 0.35),
        "negative": not on_paper and chance.happens(0.03),
    }


def _clean(chance: Chance) -> dict[str, Any]:
    return {"dpi": chance.one_of(150.0, 200.0, 200.0, 200.0, 300.0)}


def _screenshot(chance: Chance) -> dict[str, Any]:
    dpi, aliased = chance.log_between(60, 200), chance.happens(0.3)
    return {
        "dpi": max(dpi, 90) if aliased else dpi,
        "aliased": aliased,
        "blur_px": 0.0 if aliased and chance.happens(0.6) else chance.sometimes(0.5, 0.3, 0.6),
        "sharpen": chance.sometimes(0.3, 0.2, 0.9),
        "gamma": chance.log_between(0.8, 1.3),
        "grey": chance.happens(0.08),
        "enlarge": 1 + chance.sometimes(0.25 if dpi < 130 else 0, 0.1, 1),
        "jpeg_quality": round(chance.between(35, 95)) if chance.happens(0.6) else None,
    }


def _handled(chance: Chance) -> dict[str, Any]:
    return {
        "stains": round(chance.sometimes(0.25, 1, 6)),
        "stamps": int(chance.happens(0.12)),
        "handwriting": round(chance.sometimes(0.25, 1, 3)),
        "punch_holes": chance.happens(0.12),
        "ink_grain": chance.sometimes(0.6, 0.03, 0.25),
        "feed_mm": chance.between(0, 0.15),
        "stretch": chance.between(-0.012, 0.012),
        "halftone": chance.sometimes(0.25, 0.15, 0.6),
    }


def _scan(chance: Chance) -> dict[str, Any]:
    exposure, lid = chance.between(0.9, 1.08), chance.one_of(255, 250, 235, 200, 30)
    return _handled(chance) | {
        "dpi": chance.weighted({100.0: 1, 150.0: 2, 200.0: 5, 300.0: 1.5}) * chance.between(0.96, 1.04),
        "tilt_deg": chance.between(-1, 1) * chance.one_of(0.4, 1, 2, 5),
        "curl_mm": chance.sometimes(0.4, 0, 0.4),
        "folds": round(chance.sometimes(0.15, 1, 2)),
        "border_mm": chance.sometimes(0.6, 0, 6),
        "desk": (lid, lid, lid),
        "yellowing": chance.sometimes(0.25, 0, 0.5),
        "fade": chance.sometimes(0.3, 0, 0.25),
        "shadow": chance.sometimes(0.3, 0, 0.12),
        "light": tuple(exposure * chance.between(0.98, 1.02) for _ in range(3)),
        "blur_px": chance.between(0.3, 0.9),
        "colour_blur_px": chance.sometimes(0.5, 0.5, 1.5),
        "sharpen": chance.sometimes(0.45, 0.2, 1.3),
        "noise": chance.between(0.5, 6),
        "gamma": chance.log_between(0.8, 1.6),
        "speckle": chance.sometimes(0.2, 0, 2e-4),
        "jpeg_quality": chance.weighted(
            {None: 3, round(chance.between(50, 95)): 6, round(chance.between(15, 50)): 1.5}
        ),
    }


def _bw_scan(chance: Chance) -> dict[str, Any]:
    return _scan(chance) | {
        "grey": True,
        "grid_black": chance.between(0.75, 1) if chance.happens(0.7) else chance.between(0, 0.7),
        "halftone": chance.sometimes(0.65, 0.25, 0.9),
        "fade": 0.0,
        "yellowing": 0.0,
        "gamma": chance.between(1, 1.7),
    }


def _fax(chance: Chance) -> dict[str, Any]:
    return _handled(chance) | {
        "dpi": 200.0,
        "coarse_rows": chance.happens(0.5),
        "tilt_deg": chance.between(-1.5, 1.5),
        "stretch": chance.between(-0.02, 0.04),
        "feed_mm": chance.between(0.03, 0.2),
        "stains": 0,
        "halftone": 0.0,
        "grid_strength": chance.between(0.6, 1),
        "grid_black": chance.sometimes(0.75, 0.3, 0.9),
        "blur_px": chance.between(0.3, 0.6),
        "noise": chance.between(3, 12),
        "threshold": chance.between(0.62, 0.76),
        "speckle": chance.log_between(5e-5, 2e-3),
    }


def _faded(chance: Chance) -> dict[str, Any]:
    return _scan(chance) | {
        "dpi": chance.between(170, 240),
        "fade": chance.between(0.45, 0.75),
        "yellowing": chance.between(0.2, 1),
        "grid_strength": chance.between(0.4, 0.9),
        "ink_grain": chance.between(0.1, 0.35),
        "halftone": 0.0,
        "gamma": chance.between(0.95, 1.2),
        "jpeg_quality": round(chance.between(60, 95)),
    }


def _photo(chance: Chance) -> dict[str, Any]:
    exposure, warmth, green = chance.between(0.66, 1.02), chance.between(-0.08, 0.16), chance.between(0.97, 1.03)
    return _handled(chance) | {
        "dpi": chance.between(100, 260),
        "tilt_deg": chance.between(-1, 1) * chance.one_of(2, 5, 10, 25),
        "perspective": chance.between(0.01, 0.14),
        "curl_mm": chance.between(0.2, 3),
        "folds": round(chance.sometimes(0.35, 1, 3)),
        "crumple": chance.sometimes(0.3, 0.2, 1),
        "border_mm": chance.sometimes(0.8, 2, 22),
        "desk": chance.one_of(*DESKS),
        "grid_black": chance.sometimes(0.35, 0.1, 0.6),
        "halftone": chance.sometimes(0.2, 0.1, 0.35),
        "fade": chance.sometimes(0.4, 0, 0.3),
        "shadow": chance.between(0.08, 0.5),
        "glare": chance.sometimes(0.25, 0.1, 0.45),
        "light": (exposure * (1 + warmth / 2), exposure * green, exposure * (1 - warmth)),
        "blur_px": chance.between(0.4, 1.1),
        "colour_blur_px": chance.between(0.6, 2.2),
        "sharpen": chance.sometimes(0.7, 0.3, 1.6),
        "noise": chance.between(1, 6),
        "gamma": chance.log_between(0.8, 1.2),
        "jpeg_quality": round(chance.between(45, 95)),
    }  # fmt: skip


def _ruined(chance: Chance) -> dict[str, Any]:
    return chance.one_of(_scan, _scan, _photo, _bw_scan)(chance) | {"ruin": chance.one_of(*RUINS)}
