"""The choice of one of a cardiograph's settings, by pieces of evidence, any of which may be misread."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

S = TypeVar("S", bound=Hashable)

# Both in log-odds.
SAFE_MARGIN = 2.5  # a little under the standard setting's head start, so that faint evidence against it is enough
PLAIN = 3.0  # evidence that prefers another setting by more is not outvoted: it contradicts


@dataclass(frozen=True)
class Evidence(Generic[S]):
    name: str
    """As a sentence may use it: `the text`."""
    weight: Callable[[S], float]
    """The logarithm of the chance of what was seen, had this been the setting, but for a constant."""


@dataclass(frozen=True)
class Choice(Generic[S]):
    best: S
    objection: str | None
    """Why it cannot be relied on."""


def choose(
    priors: Mapping[S, float], evidence: Sequence[Evidence[S]], worded: Callable[[S], str], unit: str
) -> Choice[S]:
    """The likeliest setting. Settings that are `worded` alike come to the same, and are no rivals."""
    odds = {setting: prior + sum(w.weight(setting) for w in evidence) for setting, prior in priors.items()}
    best = max(odds, key=odds.__getitem__)
    rivals = sorted((s for s in odds if worded(s) != worded(best)), key=odds.__getitem__, reverse=True)
    for piece in evidence:
        own = max(rivals, key=piece.weight)
        if piece.weight(own) - piece.weight(best) > PLAIN:
            said = f"By {piece.name} the page is at {worded(own)} {unit}"
            return Choice(best, f"{said}, but its other signs show {worded(best)} {unit}.")
    if odds[best] - odds[rivals[0]] < SAFE_MARGIN:
        return Choice(best, f"Pulse and text leave open whether it is {worded(best)} or {worded(rivals[0])} {unit}.")
    return Choice(best, None)
