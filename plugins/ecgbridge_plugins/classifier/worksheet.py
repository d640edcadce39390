"""What the rules read, and the list of findings that they write, one rule after another."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from pydantic import PositiveFloat
from scipy import special

from ecgbridge.sdk import CHEST_LEADS, Context, Features, Finding, PluginOptions, Quality, Waveform
from ecgbridge_plugins.classifier.statements import POSSIBLE, STATEMENTS, finding
from ecgbridge_plugins.signals import amplitudes
from ecgbridge_plugins.signals.delineation import typical_waves
from ecgbridge_plugins.signals.outline import Reversal
from ecgbridge_plugins.signals.probabilities import with_evidence
from ecgbridge_plugins.signals.rhythm import rhythm_of

NEIGHBOURS = (
    *pairwise(("aVL", "I", "-aVR", "II", "aVF", "III")),
    ("II", "III"),
    *pairwise(("V4R", "V3R", *CHEST_LEADS, "V7", "V8", "V9")),
    ("V4R", "III"),  # often the only right-sided lead, and recorded because of the inferior ones
)


class Criteria(PluginOptions):
    """The thresholds of the rules. `docs/clinicians/findings.md` gives each one's source."""

    slow_bpm: PositiveFloat = 60
    fast_bpm: PositiveFloat = 100
    urgent_slow_bpm: PositiveFloat = 40
    urgent_fast_bpm: PositiveFloat = 150
    pause_ms: PositiveFloat = 2500
    urgent_pause_ms: PositiveFloat = 4000
    long_pr_ms: PositiveFloat = 200
    short_pr_ms: PositiveFloat = 110
    wide_qrs_ms: PositiveFloat = 120
    left_axis_deg: float = -30
    fascicular_axis_deg: float = -45
    right_axis_deg: float = 90
    low_limb_mv: PositiveFloat = 0.5
    low_chest_mv: PositiveFloat = 1.0
    sokolow_lyon_mv: PositiveFloat = 3.5
    cornell_male_mv: PositiveFloat = 2.8
    cornell_female_mv: PositiveFloat = 2.0
    long_qtc_male_ms: PositiveFloat = 470
    long_qtc_female_ms: PositiveFloat = 480
    urgent_qtc_ms: PositiveFloat = 500
    st_elevation_mv: PositiveFloat = 0.1
    st_elevation_v2_v3_female_mv: PositiveFloat = 0.15
    st_elevation_v2_v3_male_mv: PositiveFloat = 0.2
    st_elevation_v2_v3_young_male_mv: PositiveFloat = 0.25
    early_repolarisation: bool = True
    """False makes every ST elevation that meets the limits urgent."""
    st_depression_mv: PositiveFloat = 0.05


@dataclass(frozen=True)
class Level:
    """Of one lead's ST segment. A notch at the end of the QRS moves J alone, so both must pass a limit."""

    j_mv: float
    later_mv: float

    @property
    def least_mv(self) -> float:
        return min(self.j_mv, self.later_mv)

    @property
    def most_mv(self) -> float:
        return max(self.j_mv, self.later_mv)


Levels = dict[str, Level]


class Worksheet:
    """Starts from the earlier classifiers' findings, which a rule may confirm, add to or withdraw."""

    def __init__(
        self,
        waveform: Waveform,
        features: Features,
        quality: Quality,
        earlier: Iterable[Finding],
        criteria: Criteria,
        context: Context,
    ) -> None:
        self.beats, self.criteria, self.context = features.beats, criteria, context
        self.waveform, self.quality, self.features = waveform, quality, features
        self.rhythm, self.waves = rhythm_of(waveform, quality, features, context), typical_waves(features)
        self.findings = {known.code: known for known in earlier if not known.research}
        self._values = {(m.key, m.lead): m.value for m in features.measurements}
        self.beats_mv = {s.lead: s.samples_mv for s in features.representative_beats if quality.trusts(s.lead)}
        """Like `leads`, `qrs` and `st`: of the leads that may be interpreted."""
        self.leads = set(self.beats_mv)
        self.qrs = amplitudes.complexes(self.beats_mv, self.waves.qrs)
        levels_mv = {lead: (self.value("st_j_mv", lead), self.value("st_j60_mv", lead)) for lead in self.qrs}
        self.st = {
            lead: Level(j, later) for lead, (j, later) in levels_mv.items() if j is not None and later is not None
        }
        self.reversals: list[Reversal] = []
        self.weighed: dict[str, list[float]] = {}
        """What `weigh` was given, from which `lab` fits its weights."""
        self.closed = False
        """Set by a rule after which nothing more can be read."""

    @property
    def is_wide(self) -> bool:
        return (self.value("qrs_ms") or 0) >= self.criteria.wide_qrs_ms

    @property
    def abnormally_activated(self) -> bool:
        """Then Q waves, voltages, ST and T do not mean what they usually do."""
        return self.has("PACE", "CLBBB", "WPW")

    def value(self, key: str, lead: str | None = None) -> float | None:
        """Rounded as a report prints it, so that no statement seems to contradict the figure beside it."""
        value = self._values.get((key, lead)) if lead is None or lead in self.leads else None
        return None if value is None else round(value, 2 if key.endswith("_mv") else 0)

    def attempted(self, key: str) -> bool:
        """Whether any plugin of the profile looked for a global measurement."""
        return (key, None) in self._values

    def has(self, *codes: str) -> bool:
        return any(code in self.findings and self.findings[code].present for code in codes)

    def is_foreign(self, code: str) -> bool:
        """Whether another vendor's classifier gave it, whose words and probability are not ours to revise."""
        return code in self.findings and self.findings[code].plugin not in ("", "network")

    def probability(self, code: str) -> float | None:
        return self.findings[code].probability if code in self.findings else None

    def shows(self, code: str) -> bool:
        """Whether the leads that a statement needs are there, and trusted."""
        return not STATEMENTS[code].lacking(self.leads)

    def state(
        self, code: str, evidence: str, rule: str, *, urgent: bool = False, text: str = "", chance: float | None = None
    ) -> None:
        """By a rule, and so with no probability, but for the `chance` that what it measured is truly past its limit."""
        if self.shows(code):
            stated = finding(code, present=True, probability=chance, evidence=evidence)
            self.findings[code] = replace(stated, rule=rule, urgent=urgent, text=text or stated.text)

    def weigh(self, code: str, *signs: float, least: float = 0) -> float | None:
        """Revises the networks' probability by measured signs, to `least` or more. None if they gave none."""
        if (earlier := self.probability(code)) is None or self.is_foreign(code):
            return earlier
        self.weighed[code] = [float(special.logit(np.clip(earlier, 1e-4, 1 - 1e-4))), *map(float, signs)]
        self.revise(code, max(with_evidence(code, self.weighed[code]), least))
        return self.probability(code)

    def decide(
        self,
        code: str,
        evidence: str | None,
        lacking: str,
        *signs: float,
        rule: str = "",
        text: str = "",
        least: float = 0,
    ) -> None:
        """On one probability, which the evidence and the signs revise. Without one, only where a `rule` is met."""
        probability = self.weigh(code, bool(evidence), *signs, least=least)
        if self.is_foreign(code):
            self.explain(code, evidence or "")
        elif evidence and (bool(rule) if probability is None else probability >= POSSIBLE):
            self.confirm(code, evidence, rule, text)
        else:
            self.withdraw([code], "the measurements make it unlikely" if evidence else lacking)

    def confirm(self, code: str, evidence: str, rule: str, text: str = "") -> None:
        """On its probability, or by the rule where it has none."""
        if (probability := self.probability(code)) is None:
            self.state(code, evidence, rule, text=text)
        elif self.shows(code):
            stated = finding(code, present=True, probability=probability, evidence=evidence)
            self.findings[code] = replace(stated, text=text or stated.text)

    def explain(self, code: str, evidence: str) -> None:
        if self.has(code) and not self.findings[code].evidence:
            self.findings[code] = replace(self.findings[code], evidence=evidence)

    def require(self, code: str, evidence: str | None, lacking: str) -> None:
        """A statement of the networks stands only with a measurement that bears it out."""
        if evidence:
            self.explain(code, evidence)
        elif not self.is_foreign(code):
            self.withdraw([code], lacking)

    def reword(self, code: str, text: str) -> None:
        if self.has(code) and not self.is_foreign(code):
            self.findings[code] = replace(self.findings[code], text=text)

    def withdraw(self, codes: Iterable[str], why: str) -> None:
        for code in filter(self.has, codes):
            self.findings[code] = replace(self.findings[code], present=False, urgent=False, evidence=why)

    def leave_out(self, leads: Iterable[str]) -> None:
        """Later rules take these leads for missing."""
        for lead in leads:
            self.leads.discard(lead)
            for by_lead in (self.beats_mv, self.qrs, self.st):
                by_lead.pop(lead, None)

    def leave_unsaid(self, *codes: str) -> None:
        """For what is true, but would repeat another statement."""
        for code in filter(self.has, codes):
            self.findings[code] = replace(self.findings[code], stated=False)

    def revise(self, code: str, probability: float) -> None:
        if code in self.findings:
            self.findings[code] = replace(self.findings[code], probability=probability)

    def patterns(self, *leads: str) -> str:
        return ", ".join(
            f"{self.qrs[lead].pattern} in {lead}" for lead in leads if lead in self.qrs and self.qrs[lead].waves
        )


def chance_above(value: float, limit: float, error: float) -> float:
    """That the truth is over a limit, where a measurement is mostly within `error` but now and then far off."""
    return float(0.9 * special.expit((value - limit) / error) + 0.1 * special.expit((value - limit) / (6 * error)))


def in_neighbours(levels: Levels, meets: Callable[[str, Level], bool]) -> Levels:
    """Those that meet a test together with a neighbour."""
    met = {lead for lead, level in levels.items() if meets(lead, level)}
    paired = {lead for pair in NEIGHBOURS if met >= set(pair) for lead in pair}
    return {lead: level for lead, level in levels.items() if lead in paired}


def in_words(levels: Levels) -> str:
    return ", ".join(f"{lead} {level.j_mv:+.2f}" for lead, level in levels.items()) + " mV at J"
