"""Weighing evidence, any piece of which may be misread, and saying how sure the outcome is."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from scipy import special

from ecgbridge.sdk import Box, Reason

S = TypeVar("S", bound=Hashable)

PLAIN = 3.0  # in log-odds: evidence that prefers another setting by more is not outvoted, it contradicts
SHARPNESS = 1.5  # weights are set low, so that no one misreading decides. Their sum understates how sure the choice is
NEGLIGIBLE = 0.002  # a smaller chance is not passed on


@dataclass(frozen=True)
class Evidence(Generic[S]):
    name: str
    """As a sentence may use it: `the text`."""
    weight: Callable[[S], float]
    """The logarithm of the chance of what was seen, had this been the setting, but for a constant."""


def doubt(code: str, message: str, log_odds: float, lead: str | None = None, box_mm: Box | None = None) -> list[Reason]:
    """From the log-odds that the reading is right. Empty if that is as good as sure."""
    chance = float(special.expit(-log_odds))
    return [Reason(code, message, lead=lead, box_mm=box_mm, chance=chance)] if chance > NEGLIGIBLE else []


@dataclass(frozen=True)
class Posterior(Generic[S]):
    priors: Mapping[S, float]
    evidence: Sequence[Evidence[S]]
    worded: Callable[[S], str]
    """Settings that are worded alike come to the same, and are no rivals."""
    unit: str

    @cached_property
    def best(self) -> S:
        return max(self._odds, key=self._odds.__getitem__)

    def doubts(self, leaning: Callable[[S], float] = lambda _: 0.0) -> list[Reason]:
        """`leaning` gives further log-odds, of a kind that may cast doubt on a setting but never choose one."""
        best, worded = self.best, self.worded
        rivals = [setting for setting in self.priors if worded(setting) != worded(best)]
        for piece in self.evidence:
            own = max(sorted(rivals, key=self.priors.__getitem__, reverse=True), key=piece.weight)
            if piece.weight(own) - piece.weight(best) > PLAIN:
                said = f"By {piece.name} the page is at {worded(own)} {self.unit}"
                return doubt("scale_conflict", f"{said}, but its other signs show {worded(best)} {self.unit}.", 0)
        odds = {setting: SHARPNESS * self._odds[setting] + leaning(setting) for setting in (best, *rivals)}
        either = f"{worded(best)} or {worded(max(rivals, key=odds.__getitem__))} {self.unit}"
        log_odds = odds[best] - float(special.logsumexp([odds[rival] for rival in rivals]))
        return doubt("scale_conflict", f"Pulse and text leave open whether it is {either}.", log_odds)

    @cached_property
    def _odds(self) -> dict[S, float]:
        return {s: prior + sum(piece.weight(s) for piece in self.evidence) for s, prior in self.priors.items()}
