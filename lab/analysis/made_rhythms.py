"""Rare rhythms from real beats: a typical beat is cut into its P wave and its QRS-T, and each is laid out anew."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.signals.delineation import Waves, sample_at
from ecgbridge_plugins.signals.qrs import bridged

Rng = np.random.Generator
START_S, END_S = -2.0, 12.0  # the heart beats before and after the ten seconds that are shown
U_WAVE_S = 0.2
NONE = np.empty(0)


@dataclass(frozen=True)
class Heart:
    p_mv: Floats
    """(leads, samples) at 500 Hz, like `qrst_mv`."""
    qrst_mv: Floats
    onset_s: float
    """From the start of `qrst_mv` to R."""
    qrs_s: float
    rr_s: float

    @classmethod
    def of(cls, beats_mv: Floats, waves: Waves, rr_s: float) -> "Heart | None":
        """Of a sinus rhythm's representative beats, if no wave lies on another."""
        p, qrs, t = waves.p, waves.qrs, waves.t
        if not (p and qrs and t) or t.off_s > (next_p_s := rr_s + p.on_s) - 0.03:
            return None

        def part(on_s: float, off_s: float) -> Floats:
            mv = bridged(beats_mv[:, max(0, sample_at(on_s - 0.008)) : sample_at(off_s + 0.008)])
            return mv - np.linspace(mv[:, :3].mean(1), mv[:, -3:].mean(1), mv.shape[1], axis=1, dtype=np.float32)

        qrst_mv = part(qrs.on_s, min(t.off_s + U_WAVE_S, next_p_s - 0.02))
        return cls(part(p.on_s, p.off_s), qrst_mv, 0.008 - qrs.on_s, qrs.off_s - qrs.on_s, rr_s)

    def varied(self, lead: int, rng: Rng) -> "Heart":
        """One lead, with another size of P, another QT, and now and then the ST of an infarct."""
        j, length = round(self.qrs_s * SAMPLE_RATE_HZ), self.qrst_mv.shape[1]
        st_mv = np.interp(np.arange(length), [j / 2, j, 0.55 * length, 0.75 * length], [0, 1, rng.uniform(0.8, 2), 0])
        qrst_mv = self.qrst_mv[lead, None] + st_mv * rng.normal(0.05, 0.2) * (rng.random() < 0.12)
        p_mv = self.p_mv[lead, None] * rng.lognormal(0.05, 0.3)
        return replace(self, p_mv=p_mv, qrst_mv=qrst_mv, rr_s=self.rr_s * rng.lognormal(-0.03, 0.17))


@dataclass(frozen=True)
class Plan:
    """Times in seconds: of the middle of each P wave, and of each R."""

    p_s: Floats = field(default_factory=NONE.copy)
    r_s: Floats = field(default_factory=NONE.copy)
    wide_s: Floats = field(default_factory=NONE.copy)
    """Beats from the ventricles."""
    blocked_s: Floats = field(default_factory=NONE.copy)
    odd_p_s: Floats = field(default_factory=NONE.copy)
    """P waves from elsewhere in the atria."""
    f_s: Floats = field(default_factory=NONE.copy)
    """Where each wave of a flutter or fibrillation begins."""
    f_mv: float = 0.0
    spikes_s: Floats = field(default_factory=NONE.copy)
    twist_s: float = np.inf
    """In which the wide beats turn once about the baseline."""


def drawn(plan: Plan, heart: Heart, wide: Heart, time_s: Floats, rng: Rng) -> Floats:
    """(leads, samples). `wide` lends its QRS and T to the beats from the ventricles."""
    beats_s, leads = np.sort(np.r_[plan.r_s, plan.wide_s]), len(heart.p_mv)
    rr_s, half_p_s = float(np.median(np.diff(beats_s))), heart.p_mv.shape[1] / 2 / SAMPLE_RATE_HZ
    mv = _copies(heart.p_mv, plan.p_s - half_p_s, time_s)
    mv += _copies(heart.p_mv * rng.uniform(-1.2, 1.2, (leads, 1)), plan.odd_p_s - half_p_s, time_s)
    mv += _copies(_at_rate(heart, rr_s), plan.r_s - heart.onset_s, time_s) * _breathing(time_s, rng)
    if len(plan.wide_s):
        twist = np.cos(2 * np.pi * time_s / plan.twist_s)
        mv += _copies(_at_rate(wide, rr_s), plan.wide_s - wide.onset_s, time_s) * twist
    if len(plan.f_s):
        turns = 2 * np.pi * np.interp(time_s, plan.f_s, np.arange(len(plan.f_s)))
        orders = np.arange(1, 5)[:, None]
        phases = orders * rng.uniform(0, 7) + rng.choice([0, np.pi / 2]) + rng.normal(0, 0.5, (4, 1))
        tooth = (np.sin(orders * turns + phases) / orders ** rng.uniform(0.7, 2.4)).sum(axis=0)
        uneven = np.interp(time_s, plan.f_s, rng.lognormal(0, 3 * np.std(np.log(np.diff(plan.f_s))), len(plan.f_s)))
        sizes = heart.p_mv.std(axis=1, keepdims=True)
        mv += plan.f_mv * sizes / sizes.max() * rng.choice([-1, 1]) * tooth * uneven / np.ptp(tooth)
    spike_mv = rng.uniform(0.3, 1.5) * rng.normal(0, 1, (leads, 1)) * [0.3, 1, 0.3, -0.1]
    return mv + _copies(spike_mv, plan.spikes_s, time_s)


def _copies(wave_mv: Floats, starts_s: Floats, time_s: Floats) -> Floats:
    index = np.rint((time_s - starts_s[:, None]) * SAMPLE_RATE_HZ).astype(int).clip(-1, wave_mv.shape[1])
    return np.hstack([wave_mv, np.zeros((len(wave_mv), 1))])[:, index].sum(axis=1)


def _at_rate(heart: Heart, rr_s: float) -> Floats:
    """ST and T follow the rate."""
    j, length = round(heart.qrs_s * SAMPLE_RATE_HZ), heart.qrst_mv.shape[1]
    after = np.arange(j, length - 1, (heart.rr_s / min(rr_s, 2)) ** 0.55).round().astype(int)
    return heart.qrst_mv[:, np.r_[:j, after]]


def _breathing(time_s: Floats, rng: Rng) -> Floats:
    return 1 + rng.uniform(0, 0.12) * np.sin(time_s * rng.uniform(1, 2.5) + rng.uniform(0, 7))


def _steady(bpm: float, rng: Rng, sway: float = 0.02) -> Floats:
    count = round((END_S - START_S) * bpm / 60) + 3
    breath = np.sin(np.arange(count) * 60 / bpm * rng.uniform(0.5, 2) + rng.uniform(0, 7))
    steps_s = 60 / bpm * (1 + sway * rng.random() * (breath + 0.4 * rng.normal(size=count)))
    return START_S - (1 + rng.random()) * 60 / bpm + np.cumsum(steps_s)


def _uneven(rng: Rng) -> Floats:
    return START_S + np.cumsum(0.27 + rng.uniform(0.12, 0.9) * rng.lognormal(0, rng.uniform(0.2, 0.5), 45))


def sinus(rng: Rng) -> Plan:
    """With what may pass for a block: a long PR, sinus arrhythmia, pauses, and premature beats."""
    bpm = rng.uniform(32, 75) if rng.random() < 0.5 else rng.uniform(60, 150)
    p_s, pr_s = _steady(bpm, rng, 0.2 if bpm < 85 and rng.random() < 0.3 else 0.03), rng.uniform(0.1, 0.2)
    pr_s += rng.uniform(0, 0.25) * (rng.random() < 0.25) * min(1, 70 / bpm) ** 2
    kind, every = rng.integers(6), rng.integers(2, 9)
    early = np.arange(len(p_s)) % every == rng.integers(every)
    sooner_s = early * min(rng.uniform(0.15, 0.45) * 60 / bpm, 60 / bpm - 0.32)
    if kind < 2:  # an atrial beat resets the sinus node
        p_s = p_s - sooner_s - rng.uniform(0, 0.9) * (np.cumsum(sooner_s) - sooner_s)
        return Plan(p_s[~early], p_s + pr_s + early * rng.uniform(0, 0.04), odd_p_s=p_s[early])
    if kind == 2:
        return Plan(p_s, p_s[~early] + pr_s, wide_s=(p_s + pr_s - sooner_s)[early])
    if kind == 3 and every > 4:
        p_s = p_s + np.cumsum(early) * rng.uniform(0.4, 1.2) * 60 / bpm
    return Plan(p_s, p_s + pr_s)


def fibrillation(rng: Rng) -> Plan:
    f_s = START_S + np.cumsum(rng.lognormal(np.log(60 / rng.uniform(330, 520)), rng.uniform(0.12, 0.25), 160))
    return Plan(r_s=_uneven(rng), f_s=f_s, f_mv=rng.uniform(0, 0.14))


def flutter(rng: Rng, ratios: tuple[int, ...] = ()) -> Plan:
    """Each beat follows so many waves, drawn from `ratios`. The fastest waves are conducted at random."""
    f_mv = float(np.exp(rng.uniform(np.log(0.08), np.log(0.45))))
    if not ratios and rng.random() < 0.2:
        return Plan(r_s=_uneven(rng), f_s=_steady(rng.uniform(290, 400), rng, 0.06), f_mv=f_mv)
    choices = ((2,), (2,), (2,), (2,), (3,), (4,), (4,), (2, 2, 2, 3, 4), (2, 3, 4), (2, 4), (3, 4, 4, 5, 6))
    f_s, ratios = _steady(rng.uniform(205, 335), rng, 0.012), ratios or choices[rng.integers(len(choices))]
    counts = rng.choice(ratios, len(f_s))
    conducted = np.cumsum(counts)[np.cumsum(counts) < len(f_s)]
    delays_s = rng.uniform(0, 0.3) - rng.uniform(0, 0.05) * counts[: len(conducted)]
    return Plan(r_s=f_s[conducted] + delays_s, f_s=f_s, f_mv=f_mv)


def _second_degree(bpm: float, cycles: Callable[[], list[float | None]], rng: Rng) -> Plan:
    """A cycle has each P wave's distance from its R, or None."""
    p_s = _steady(bpm, rng, rng.choice([0.04, 0.04, 0.12]))
    delays_s = np.array([delay for _ in p_s for delay in cycles()], dtype=float)[rng.integers(4) :][: len(p_s)]
    blocked = np.isnan(delays_s)
    p_s = p_s - blocked * rng.uniform(0, 0.06) * 60 / bpm  # an interval that holds a QRS is shorter
    return Plan(p_s, (p_s + delays_s)[~blocked], blocked_s=p_s[blocked])


def mobitz_1(rng: Rng) -> Plan:
    bpm, first_s, usual = rng.uniform(50, 130), rng.uniform(0.13, 0.3), rng.choice([2, 2, 2, 3, 3, 4, 5, 7, 9])
    growth_s, varies = rng.uniform(0.07, 0.24), rng.random() < 0.5

    def cycle() -> list[float | None]:
        beats = max(1, usual + varies * rng.integers(-1, 2))
        return [*(first_s + growth_s * (np.arange(beats) / max(beats - 1, 1)) ** 0.7), None]

    return _second_degree(bpm, cycle, rng)


def mobitz_2(rng: Rng) -> Plan:
    pr_s, usual = rng.uniform(0.12, 0.26), rng.integers(2, 6)
    return _second_degree(rng.uniform(55, 115), lambda: [*[pr_s] * (usual + rng.integers(2)), None], rng)


def fixed_block(rng: Rng, ratio: int = 0) -> Plan:
    """2:1, or worse. The atria may be in a tachycardia."""
    ratio, pr_s = ratio or int(rng.choice([2, 2, 2, 3, 4])), rng.uniform(0.12, 0.3)
    bpm = rng.uniform(*{2: (55, 105), 3: (80, 190), 4: (120, 195)}[ratio])
    return _second_degree(bpm, lambda: [pr_s, *[None] * (ratio - 1)], rng)


def complete_block(rng: Rng) -> Plan:
    bpm = rng.uniform(24, 50) if rng.random() < 0.7 else rng.uniform(45, 75)
    p_s, r_s = _steady(rng.uniform(max(55, 1.2 * bpm), 135), rng, 0.06), _steady(bpm, rng, 0.015)
    return Plan(p_s, wide_s=r_s, blocked_s=p_s) if rng.random() < 0.3 else Plan(p_s, r_s, blocked_s=p_s)


def _from_the_node(bpm: float, rng: Rng) -> Plan:
    r_s = _steady(bpm, rng, 0.015)
    return Plan(r_s=r_s, odd_p_s=r_s + rng.uniform(0, 0.1) if rng.random() < 0.5 else NONE)


def junctional(rng: Rng) -> Plan:
    return _from_the_node(rng.uniform(35, 90), rng)


def supraventricular_tachycardia(rng: Rng) -> Plan:
    return _from_the_node(rng.uniform(140, 240), rng)


def ventricular_tachycardia(rng: Rng) -> Plan:
    return Plan(wide_s=_steady(rng.uniform(130, 240), rng))


def torsades(rng: Rng) -> Plan:
    return Plan(wide_s=_steady(rng.uniform(200, 280), rng, 0.1), twist_s=rng.uniform(3, 7))


def atrial_pacing(rng: Rng) -> Plan:
    p_s = _steady(rng.uniform(55, 85), rng, 0)
    return Plan(p_s, p_s + rng.uniform(0.14, 0.24), spikes_s=p_s - 0.06)


def dual_pacing(rng: Rng) -> Plan:
    paced = atrial_pacing(rng)
    return Plan(paced.p_s, wide_s=paced.r_s + 0.04, spikes_s=np.r_[paced.spikes_s, paced.r_s - 0.04])
