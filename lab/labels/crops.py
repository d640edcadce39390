"""Labelled crops of ECG paper: a label or something else, on a grid, among traces, badly reproduced."""

import re
from random import Random

import cv2
import numpy as np

from ecgbridge_plugins.lettering.labels import (
    CROP_HEIGHT_PX,
    CROP_PX_PER_MM,
    CROP_WIDTH_PX,
    LABELS,
    LEAD_LABELS,
    NO_LABEL,
    SYMMETRIC_LABELS,
    UPSIDE_DOWN,
    lead_named,
)
from lab.labels.lettering import ALPHABET, BASELINE_PX, CAP_PX, installed_fonts, word

MARGIN_PX = 4  # training shifts each crop by up to this
SIZE_PX = CROP_WIDTH_PX + 2 * MARGIN_PX, CROP_HEIGHT_PX + 2 * MARGIN_PX
PX_PER_MM = 2 * CROP_PX_PER_MM  # of the drawing, before it is spoilt
WIDTH, HEIGHT = 2 * SIZE_PX[0], 2 * SIZE_PX[1]
PAPERS = 1200
SUBPIXEL_BITS = 4

SHARES = dict.fromkeys(LABELS, 4.5) | dict.fromkeys(("-aVR", "V3R", "V4R", "V5R", "V7", "V8", "V9"), 1.8)
SHARES |= {"I": 5.5, "II": 6.5, "III": 5.5, UPSIDE_DOWN: 10, NO_LABEL: 26}
TURNABLE = [label for label in LEAD_LABELS if label not in SYMMETRIC_LABELS]
NOTES = (":", ":", "*", " x1", " x0.5", " 10mm/mV", " (5 mm/mV)", ": 1 mV")
WORDS = (
    *(
        "25mm/s",
        "10mm/mV",
        "mV",
        "1mV",
        "Hz",
        "150Hz",
        "ms",
        "bpm",
        "QRS",
        "PR",
        "QT",
        "QTc",
        "HR",
        "ID:",
        "ECG",
        "AC50",
    ),
    *(
        "Sinus rhythm",
        "Vent. rate",
        "Name:",
        "Male",
        "yrs",
        "Page 1 of 1",
        "Unconfirmed",
        "RV5/SV1",
        "12SL",
        "1s",
        "AV",
    ),
)
PROSE_LETTERS = "aaaccdddeeeefghiiillmnnooprrsstttuvvw"
GRID_COLOURS = (
    (235, 70, 80),
    (255, 0, 0),
    (240, 130, 60),
    (240, 110, 170),
    (70, 170, 110),
    (110, 140, 200),
    (150, 90, 70),
)


class CropMaker:
    def __init__(self, signals_mv: np.ndarray, seed: int) -> None:
        """`signals_mv` is (leads, samples) at 500 Hz."""
        self.rng = Random(seed)
        self.signals_mv = signals_mv
        self.fonts = installed_fonts()
        self.font_weights = np.cumsum([font.weight for font in self.fonts]).tolist()
        self.noise = np.random.default_rng(seed).standard_normal((600, 600), dtype=np.float32)
        self.papers = [self._paper() for _ in range(PAPERS)]

    def crop(self) -> tuple[np.ndarray, int]:
        """An RGB crop of SIZE_PX, and its index in LABELS."""
        rng = self.rng
        label = rng.choices(list(SHARES), list(SHARES.values()))[0]
        cap_mm = rng.choice([rng.uniform(1.7, 3.0), rng.uniform(2.0, 3.6), rng.uniform(1.8, 4.6)])
        letters, half_width_mm = self._letters(label, cap_mm)
        lines = self._lines(half_width_mm, cap_mm)
        strength = rng.choice([1.0, rng.uniform(0.75, 1), rng.uniform(0.45, 0.9)])
        ink = cv2.max(
            cv2.convertScaleAbs(letters, alpha=strength),
            cv2.convertScaleAbs(lines, alpha=strength * rng.uniform(0.7, 1.2)),
        )
        absorbs = rng.choices([(1, 1, 1), (1, 0.9, 0.4), (0.85, 0.9, 0.8), (0.25, 1, 1)], [16, 2, 2, 0.3])[0]
        through = cv2.merge([cv2.convertScaleAbs(ink, alpha=-share, beta=255) for share in absorbs])
        paper = self._window(rng.choice(self.papers), WIDTH, HEIGHT)
        picture = cv2.multiply(paper, through, scale=1 / 255)
        if label != NO_LABEL and rng.random() < 0.08:
            self._cut_off(picture, half_width_mm, cap_mm)
        return self._reproduced(picture, cap_mm), LABELS.index(label)

    def _window(self, picture: np.ndarray, width: int, height: int) -> np.ndarray:
        top, left = self.rng.randint(0, len(picture) - height), self.rng.randint(0, picture.shape[1] - width)
        return picture[top : top + height, left : left + width]

    def _paper(self) -> np.ndarray:
        rng = self.rng
        height, width = HEIGHT + 64, WIDTH + 64
        pitch_px = PX_PER_MM * rng.uniform(0.93, 1.07)

        def ruled(count: int, every_px: float, width_mm: float) -> np.ndarray:
            distance = np.abs((np.arange(count, dtype=np.float32) + every_px / 2) % every_px - every_px / 2)
            return np.clip(width_mm * PX_PER_MM / 2 + 0.5 - distance, 0, 1)

        def lattice(every_px: float, width_mm: float, dot_px: float | None) -> np.ndarray:
            down, across = ruled(height, every_px, width_mm)[:, None], ruled(width, every_px, width_mm)
            if dot_px is None:
                return np.maximum(down, across)
            return np.maximum(down * ruled(width, dot_px, width_mm), across * ruled(height, dot_px, width_mm)[:, None])

        minor = lattice(
            pitch_px, rng.uniform(0.07, 0.24), rng.choice([None, None, None, pitch_px, pitch_px, pitch_px / 3])
        )
        major = lattice(
            5 * pitch_px, rng.uniform(0.12, 0.38), rng.choice([None, None, None, pitch_px / 2, pitch_px / 3])
        )
        grid = np.maximum(minor * rng.choice([0, 1, rng.uniform(0.3, 1), rng.uniform(0.3, 1)]), major)
        grid *= rng.choices([0, rng.uniform(0.25, 0.7), rng.uniform(0.6, 1)], [1, 6, 6])[0]
        colour = rng.choice(GRID_COLOURS) if rng.random() < 0.72 else (rng.randint(10, 150),) * 3
        tint = rng.choice([0, rng.uniform(0, 0.3)])
        stain = cv2.resize(
            self._window(self.noise, *[rng.randint(3, 12)] * 2), (width, height), interpolation=cv2.INTER_CUBIC
        )
        light = np.clip(0.95 + stain * rng.choice([0, 0.01, 0.03, 0.09]), 0.4, 1)
        cover = tint + (1 - tint) * grid
        return cv2.merge([cv2.convertScaleAbs((255 - cover * (255 - level)) * light) for level in colour])

    def _letters(self, label: str, cap_mm: float) -> tuple[np.ndarray, float]:
        """The lettering's ink, and half the width of the word in the middle."""
        rng = self.rng
        font = rng.choices(self.fonts, cum_weights=self.font_weights)[0]
        offset_mm = np.clip([rng.gauss(0, 0.6), rng.gauss(0, 0.45)], -1.3, 1.3)
        turn_deg = rng.gauss(0, 1.5)
        if label == NO_LABEL:
            kind = rng.random()
            if kind < 0.42:
                return np.zeros((HEIGHT, WIDTH), np.uint8), rng.uniform(-1, 1)
            if kind < 0.5:  # a label, but of another place
                text = rng.choice(LEAD_LABELS)
                offset_mm[rng.randrange(2)] = rng.choice([-1, 1]) * rng.uniform(6, 8)
            else:
                text = self._other_text()
                turn_deg += rng.choices([0, 180, 90], [8, 2, 0.5])[0]
            line = word(text, font, rng)
            middle_px = line.shape[1] * (0.5 if len(text) < 5 else rng.uniform(0.2, 0.8))
        else:
            name = rng.choice(TURNABLE[:10] * 3 + TURNABLE) if label == UPSIDE_DOWN else label
            line = word(text := self._spelt(name), font, rng, is_label=True)
            middle_px = line.shape[1] / 2
            if rng.random() < 0.08:
                line = np.hstack([line, np.zeros((len(line), 6), np.uint8), word(rng.choice(NOTES), font, rng)])
            if label == UPSIDE_DOWN or (text in SYMMETRIC_LABELS and rng.random() < 0.5):
                turn_deg += 180
        if rng.random() < 0.3:
            line = cv2.dilate(line, np.ones((rng.randint(1, 3), rng.randint(2, 3)), np.uint8))
        scale = cap_mm * PX_PER_MM / CAP_PX
        stretch = min(rng.uniform(0.75, 1.15), 6.2 * PX_PER_MM / (middle_px * scale) if label != NO_LABEL else 2)
        axes = cv2.getRotationMatrix2D((0, 0), turn_deg, scale)[:, :2] @ np.array(
            [[stretch, rng.gauss(0, 0.03)], [0, 1]]
        )
        shift = np.array([WIDTH, HEIGHT]) / 2 + offset_mm * PX_PER_MM - axes @ (middle_px, BASELINE_PX - CAP_PX / 2)
        ink = cv2.warpAffine(cv2.blur(line, (2, 2)), np.column_stack([axes, shift]), (WIDTH, HEIGHT))
        if rng.random() < 0.12:  # worn print
            ink[self._window(self.noise, WIDTH, HEIGHT) > rng.uniform(0.5, 1.5)] = 0
        return ink, min(6.0, middle_px * scale * stretch / PX_PER_MM)

    def _spelt(self, name: str) -> str:
        if name in SYMMETRIC_LABELS:
            return self.rng.choices([name, f"D{name}", f"D{len(name)}"], [16, 2, 0.6])[0]
        spellings = [name, name.upper(), name.replace("R", "r").replace("L", "l").replace("F", "f"), name.lower()]
        return self.rng.choices([*spellings, re.sub("^V", "C", name)], [16, 2.5, 1, 0.7, 2])[0]

    def _other_text(self) -> str:
        rng = self.rng
        number = str(rng.randint(20, 999))
        prose = " ".join("".join(rng.choices(PROSE_LETTERS, k=rng.randint(2, 6))) for _ in range(rng.randint(1, 4)))
        signs = "".join(rng.choices(ALPHABET + "     ", k=rng.randint(5, 12)))
        text = rng.choice([rng.choice(WORDS), number, signs, prose, prose.title(), prose.capitalize()])
        return number if lead_named(text.replace("l", "I")) or lead_named(text) else text

    def _lines(self, half_width_mm: float, cap_mm: float) -> np.ndarray:
        """Traces, separators, pulses and blots, around the word in the middle and through it."""
        rng = self.rng
        ink = np.zeros((HEIGHT, WIDTH), np.uint8)
        pen_px = rng.choices([1, 2, 3, 4, 5], [2, 4, 4, 2, 0.7])[0]

        def draw(points_mm: object, width_px: int = pen_px) -> None:
            points = (np.asarray(points_mm) * PX_PER_MM + (WIDTH / 2, HEIGHT / 2)) * 2**SUBPIXEL_BITS
            cv2.polylines(ink, [points.astype(np.int32)], False, 255, width_px, cv2.LINE_AA, SUBPIXEL_BITS)

        left_mm = -half_width_mm - rng.uniform(0.1, 2)
        for _ in range(rng.choices([0, 1, 2], [2, 7, 1])[0]):
            signal = self.signals_mv[rng.randrange(len(self.signals_mv))]
            first = rng.randint(0, len(signal) - 340)
            x_mm = np.linspace(-8, 8, 107)
            y_mm = signal[first : first + 321 : 3] * rng.uniform(6, 16) * rng.choice([-1, 1])
            y_mm = y_mm - np.median(y_mm) + self._window(self.noise, 107, 1)[0] * rng.choice([0, 0, 0.05, 0.2])
            y_mm += rng.choice([-1, 1]) * rng.choice([rng.uniform(0, 9), cap_mm / 2 + rng.uniform(0, 3)])
            draw(np.column_stack([x_mm, y_mm])[x_mm > rng.choice([-9, -9, left_mm])])
        if rng.random() < 0.4:  # a separator: whole, dashed, or a tick towards the trace
            top_mm = rng.choice([-7, -7, rng.uniform(-7, 2)])
            length_mm = rng.choice([14, rng.uniform(3, 8)])
            period_mm = rng.choice([20, 20, 20, rng.uniform(0.7, 3)])
            if top_mm > -cap_mm and top_mm + length_mm < cap_mm:
                length_mm += 3  # a bar beside the label and just as high would be another numeral
            width_px = rng.choice([pen_px, pen_px, rng.randint(2, 10)])
            for y_mm in np.arange(top_mm, top_mm + length_mm, period_mm):
                draw(
                    [(left_mm, y_mm), (left_mm, min(y_mm + period_mm / 2, top_mm + length_mm) + (period_mm > 9))],
                    width_px,
                )
        if rng.random() < 0.2:  # a calibration pulse
            wide_mm, foot_mm, high_mm = rng.choice([2, 2.5, 5, 5]), rng.uniform(-6, 13), rng.choice([5, 10, 10])
            x_mm = rng.choice([left_mm - wide_mm - rng.uniform(0, 2), -left_mm, rng.uniform(-6, 3)])
            xs = x_mm + np.array([-1.5, 0, 0, wide_mm, wide_mm, wide_mm + 1.5])
            draw(np.column_stack([xs, foot_mm - high_mm * np.array([0, 0, 1, 1, 0, 0])]))
        if rng.random() < 0.08:
            centre = rng.randrange(WIDTH), rng.randrange(HEIGHT)
            cv2.ellipse(ink, centre, (rng.randint(1, 14), rng.randint(1, 9)), rng.uniform(0, 180), 0, 360, 255, -1)
        return ink

    def _cut_off(self, picture: np.ndarray, half_width_mm: float, cap_mm: float) -> None:
        """The picture's edge runs close by the label or takes a little of it. Beyond it, the edge repeats."""
        rng = self.rng
        side = rng.choice([0, 2, 3, 3])
        turned = np.rot90(picture, side)
        reach_mm = half_width_mm + rng.uniform(-0.25, 1.5) if side == 3 else cap_mm * rng.uniform(0.25, 1)
        edge = max(1, round(len(turned) / 2 - reach_mm * PX_PER_MM))
        turned[:edge] = turned[edge] if rng.random() < 0.7 else rng.choice([40, 255])

    def _reproduced(self, picture: np.ndarray, cap_mm: float) -> np.ndarray:
        """Through a scanner, a camera or a fax, and back at the crop's resolution."""
        rng = self.rng
        px_per_mm = max(rng.choice([rng.uniform(2.3, 5), rng.uniform(3, 8), rng.uniform(5, 12)]), 5.8 / cap_mm)
        size = round(WIDTH * px_per_mm / PX_PER_MM), round(HEIGHT * px_per_mm / PX_PER_MM)
        sigma_px = np.hypot(PX_PER_MM / px_per_mm * rng.uniform(0.2, 0.45), rng.choice([0, 0, rng.uniform(0.5, 1.6)]))
        small = cv2.resize(cv2.GaussianBlur(picture, (0, 0), sigma_px), size)
        if rng.random() < 0.2:  # a phone sharpens
            small = cv2.addWeighted(small, 1.8, cv2.blur(small, (3, 3)), -0.8, 0)
        gain, noise = rng.choice([1, rng.uniform(0.4, 1)]), rng.choice([0, 2, 4, rng.uniform(4, 14)])
        grain = cv2.cvtColor(self._window(self.noise, *size), cv2.COLOR_GRAY2RGB)
        small = cv2.addWeighted(small, gain, grain, noise * gain, rng.uniform(0, 200) * (1 - gain), dtype=cv2.CV_8U)
        if rng.random() < 0.22:
            small = cv2.cvtColor(small, cv2.COLOR_RGB2GRAY)
            if px_per_mm > 4.5 and rng.random() < 0.45:
                darkest, paper = float(small.min()), float(np.median(small))
                small = cv2.threshold(
                    small, darkest + (paper - darkest) * rng.uniform(0.45, 0.8), 255, cv2.THRESH_BINARY
                )[1]
            small = cv2.cvtColor(small, cv2.COLOR_GRAY2RGB)
        if rng.random() < 0.55:
            coded = cv2.imencode(
                ".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, rng.randint(30 if px_per_mm > 4 else 60, 92)]
            )
            small = cv2.imdecode(coded[1], cv2.IMREAD_COLOR)
        return cv2.resize(small, SIZE_PX, interpolation=cv2.INTER_AREA if px_per_mm > 7.5 else cv2.INTER_CUBIC)
