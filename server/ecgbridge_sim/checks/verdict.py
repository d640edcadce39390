"""What the checks find, and the trials by which they find it: one call of a hook each, made in a worker."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from ecgbridge.sdk import Sex, TextLine

Check = Literal[
    "loads", "runs", "types", "units", "shapes", "declarations", "missing leads", "inputs untouched", "same answer",
    "time", "memory", "imports",
]  # fmt: skip
CHECKS: tuple[Check, ...] = get_args(Check)


@dataclass(frozen=True)
class Breach:
    check: Check
    message: str
    """What happened, and what to change."""
    place: str = field(default="", compare=False)
    """The hook, and the first case in which it happened."""
    traceback: str = field(default="", compare=False)

    def __str__(self) -> str:
        lines = (f"{self.place}: {self.message}" if self.place else self.message, *self.traceback.splitlines())
        return "\n    ".join(lines)


@dataclass(frozen=True)
class Verdict:
    subject: str
    """Such as "The plugin 'acme-ecg'"."""
    breaches: tuple[Breach, ...]
    calls: int = 0
    """How many cases it was called with."""
    longest_cpu_s: float = 0.0
    peak_memory_mb: float = 0.0
    """Of the whole worker process."""
    untried: str = ""
    """A sentence on what these checks could not try."""

    @property
    def passed(self) -> bool:
        return not self.breaches

    def __str__(self) -> str:
        if self.passed:
            costs = f"at most {self.longest_cpu_s:.2f} CPU s a call and {self.peak_memory_mb:.0f} MB"
            lines = [f"{self.subject} passes every check, on {self.calls} cases, with {costs}."]
        else:
            failed = [check for check in CHECKS if any(breach.check == check for breach in self.breaches)]
            lines = [f"{self.subject} fails: {', '.join(failed)}."]
            lines += [f"  [{check}] {breach}" for check in failed for breach in self.breaches if breach.check == check]
        return "\n".join(filter(None, (*lines, self.untried)))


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
