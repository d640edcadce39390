"""What the rules read, and the list of findings that they write, one rule after another."""

from collections.abc import Iterable
from dataclasses import replace

from scipy import special

from ecgbridge.sdk import Context, Features, Finding, Quality, Waveform
from ecgbridge_plugins.classifier.criteria import Criteria
from ecgbridge_plugins.classifier.statements import STATEMENTS, finding
from ecgbridge_plugins.signals import amplitudes
from ecgbridge_plugins.signals.clocks import with_the_beats
from ecgbridge_plugins.signals.delineation import Wave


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
        self.rhythm = with_the_beats(waveform, quality, features)
        self.findings = {known.code: known for known in earlier if not known.research}
        self._values = {(m.key, m.lead): m.value for m in features.measurements}
        trusted = {s.lead: s.samples_mv for s in features.representative_beats if quality.trusts(s.lead)}
        self.leads = set(trusted)
        self.qrs = amplitudes.complexes(trusted, _typical_qrs(features))
        """Of the trusted leads."""
        self.closed = False
        """Set by a rule after which nothing more can be read."""

    def value(self, key: str, lead: str | None = None) -> float | None:
        """Rounded as a report prints it, so that no statement seems to contradict the figure beside it."""
        value = self._values.get((key, lead)) if lead is None or lead in self.leads else None
        return None if value is None else round(value, 2 if key.endswith("_mv") else 0)

    def attempted(self, key: str) -> bool:
        """Whether any plugin of the profile looked for a global measurement."""
        return (key, None) in self._values

    def has(self, *codes: str) -> bool:
        return any(code in self.findings and self.findings[code].present for code in codes)

    def probability(self, code: str) -> float | None:
        return self.findings[code].probability if code in self.findings else None

    def shows(self, code: str) -> bool:
        """Whether the leads that a statement needs are there, and trusted."""
        return not STATEMENTS[code].lacking(self.leads)

    def state(self, code: str, evidence: str, rule: str, *, urgent: bool = False) -> None:
        """By a rule. An earlier probability stays with the finding."""
        if self.shows(code):
            stated = finding(code, present=True, probability=self.probability(code), evidence=evidence)
            self.findings[code] = replace(stated, rule=rule, urgent=urgent)

    def explain(self, code: str, evidence: str) -> None:
        if self.has(code) and not self.findings[code].evidence:
            self.findings[code] = replace(self.findings[code], evidence=evidence)

    def withdraw(self, codes: Iterable[str], why: str) -> None:
        for code in filter(self.has, codes):
            self.findings[code] = replace(self.findings[code], present=False, urgent=False, evidence=why)

    def leave_out(self, leads: set[str]) -> None:
        """Later rules take these leads for missing."""
        self.leads -= leads
        self.qrs = {lead: qrs for lead, qrs in self.qrs.items() if lead not in leads}

    def leave_unsaid(self, *codes: str) -> None:
        """For what is true, but would repeat another statement."""
        for code in filter(self.has, codes):
            self.findings[code] = replace(self.findings[code], stated=False)

    def revise(self, code: str, probability: float) -> None:
        """Where a measurement defines a finding, it knows better than a network."""
        if code in self.findings:
            self.findings[code] = replace(self.findings[code], probability=probability)

    def patterns(self, *leads: str) -> str:
        return ", ".join(f"{self.qrs[lead].pattern} in {lead}" for lead in leads if lead in self.qrs)


def chance_above(value: float, limit: float, error: float) -> float:
    """That the truth is over a limit, where a measurement is mostly within `error` but now and then far off."""
    return float(0.9 * special.expit((value - limit) / error) + 0.1 * special.expit((value - limit) / (6 * error)))


def _typical_qrs(features: Features) -> Wave | None:
    for beat in features.beats:
        if beat.typical and beat.kind != "premature" and beat.qrs_on_s is not None and beat.qrs_off_s is not None:
            return Wave(beat.qrs_on_s - beat.r_s, 0.0, beat.qrs_off_s - beat.r_s)
    return None
