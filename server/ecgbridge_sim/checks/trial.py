"""One call to make, as it travels to the worker, and what came of it."""

from dataclasses import dataclass, field
from typing import Any

from ecgbridge.sdk import Sex, TextLine
from ecgbridge_sim.checks.verdict import Breach


@dataclass(frozen=True, eq=False)
class Trial:
    hook: str
    case: str
    arguments: dict[str, Any]
    """Of the hook, but for `options`, `context` and others that cannot travel."""
    is_whole: bool = True
    """False if leads or stretches are missing, which is then the likely cause of a failure."""
    truth: object = None
    """The right answer, where it is known well enough to show a wrong unit."""
    age_years: float | None = None
    sex: Sex | None = None
    texts: tuple[TextLine, ...] = ()
    known_codes: frozenset[str] = frozenset()
    """Of the findings that the default profile gives."""

    @property
    def place(self) -> str:
        return f"{self.hook}, on {self.case}"


@dataclass(frozen=True)
class Attempt:
    breaches: tuple[Breach, ...]
    answer: dict[str, str] | None = field(repr=False)
    """Its fingerprint. None if the hook raised."""
    cpu_s: float
    peak_memory_mb: float
    is_empty: bool = False
    """It answered with a list of nothing."""
