"""The waves within one lead's QRS, by the names that cardiologists give them."""

from dataclasses import dataclass

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats

MIN_WAVE_MV = 0.035  # a third of a millimetre: on paper, anything less is the pen's own width
MIN_WAVE_S = 0.006
LARGE = 0.4  # of the largest wave: from here on a wave is written with a capital


@dataclass(frozen=True)
class Deflection:
    peak_mv: float
    duration_s: float


@dataclass(frozen=True)
class Complex:
    waves: tuple[Deflection, ...]
    """Upward and downward in turn."""

    @property
    def q(self) -> Deflection:
        """A QS complex counts as a Q wave. Zero where there is none."""
        return self.waves[0] if self.waves and self.waves[0].peak_mv < 0 else Deflection(0.0, 0.0)

    @property
    def r_mv(self) -> float:
        return max([0.0, *(wave.peak_mv for wave in self.waves)])

    @property
    def s_mv(self) -> float:
        return min([0.0, *(wave.peak_mv for wave in self.waves[1:])])

    @property
    def depth_mv(self) -> float:
        """Of the S wave, or of the Q wave in a QS or Qr complex, as a positive number."""
        return -min(self.s_mv, self.q.peak_mv if -self.q.peak_mv > self.r_mv else 0.0)

    @property
    def size_mv(self) -> float:
        return self.r_mv - min(self.q.peak_mv, self.s_mv)

    @property
    def pattern(self) -> str:
        """Such as qR, rSR' or QS."""
        if not self.r_mv:
            return "QS" if self.waves else "flat"
        largest_mv, names = max(abs(wave.peak_mv) for wave in self.waves), list[str]()
        for wave in self.waves:
            letter = "R" if wave.peak_mv > 0 else "S" if names else "Q"
            primes = "'" * sum(name.upper().startswith(letter) for name in names)
            names.append((letter if abs(wave.peak_mv) >= LARGE * largest_mv else letter.lower()) + primes)
        return "".join(names)


def complex_of(qrs_mv: Floats) -> Complex:
    """From the samples between the QRS's onset and its end, measured from the baseline, without NaN."""
    waves: list[Deflection] = []
    parts_mv = np.split(qrs_mv, np.flatnonzero(np.diff(qrs_mv > 0)) + 1)
    if len(parts_mv) > 1 and np.abs(parts_mv[-1]).max() - abs(qrs_mv[-1]) < MIN_WAVE_MV:
        parts_mv.pop()  # it does not turn back: that is the way to a raised or lowered ST segment, and no wave
    for part_mv in parts_mv:
        peak_mv = float(part_mv[np.abs(part_mv).argmax()])
        # A lead may stay level for a while after the earliest lead has begun.
        duration_s = int((np.abs(part_mv) > min(0.02, abs(peak_mv) / 4)).sum()) / SAMPLE_RATE_HZ
        if abs(peak_mv) < MIN_WAVE_MV or duration_s < MIN_WAVE_S:
            continue
        if waves and waves[-1].peak_mv * peak_mv > 0:
            earlier = waves.pop()
            peak_mv, duration_s = max(peak_mv, earlier.peak_mv, key=abs), duration_s + earlier.duration_s
        waves.append(Deflection(peak_mv, duration_s))
    return Complex(tuple(waves))
