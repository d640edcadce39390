"""What runs in the worker process, beside the plugin."""

import re
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import FrozenInstanceError, dataclass, replace
from pathlib import Path
from typing import Any, cast

import psutil
from pluggy import HookCaller
from pydantic import ValidationError

from ecgbridge.config.values import describe_invalid
from ecgbridge.health import inventory
from ecgbridge.plugins import registry
from ecgbridge.sdk import STAGES, ConfigurationError, PluginOptions
from ecgbridge.sdk.arrays import freeze
from ecgbridge.sdk.settings import BYTES_PER_MB
from ecgbridge_sim.checks import exchanges, stages
from ecgbridge_sim.checks.fingerprint import fingerprint, first_difference, leaves
from ecgbridge_sim.checks.module import oversights, private_imports
from ecgbridge_sim.checks.verdict import Attempt, Breach, Trial

FOREIGN_FRAMES = re.compile(r"[/\\](pluggy|ecgbridge_sim[/\\]checks|importlib)[/\\]|registry\.py|<frozen ")
COPY_FIRST = "Other plugins get the same values: work on a copy, as with array.copy() or dataclasses.replace()."


@dataclass(frozen=True)
class Subject:
    """The plugin under test, in values that can travel."""

    group: str
    name: str
    options: dict[str, Any]

    def extension(self) -> registry.Extension:
        [group] = (group for group in registry.GROUPS if group.name == self.group)
        return registry.load(group, self.name, lambda extension: extension)

    def options_for(self, extension: registry.Extension) -> PluginOptions:
        common = {"name": "test", "kind": self.name} if self.group == registry.DESTINATIONS.name else {}
        return extension.options_model.model_validate(common | self.options)


def load(subject: Subject) -> tuple[dict[str, tuple[str, ...]], tuple[Breach, ...]]:
    """The hooks that can be tried, each with the arguments that it names, and what is wrong so far."""
    try:
        extension = subject.extension()
        if fault := inventory.fault_of(subject.group, subject.name):
            return {}, (Breach("loads", fault),)
        subject.options_for(extension)
    except ConfigurationError as error:
        cause = None if isinstance(error.__cause__, registry.UnfitError) else error.__cause__
        return {}, (Breach("loads", str(error), traceback=_traceback(cause) if cause else ""),)
    except ValidationError as error:
        words = f"Its options are wrong: {describe_invalid(error)}. Give the check a value, or the field a default."
        return {}, (Breach("loads", words),)
    callers = cast(Mapping[str, HookCaller], extension.hooks)
    return {hook: caller.get_hookimpls()[0].argnames for hook, caller in callers.items()}, tuple(oversights(extension))


def attempt(subject: Subject, trial: Trial) -> Attempt:
    extension = subject.extension()
    options, calls = subject.options_for(extension), stages if trial.hook in STAGES else exchanges
    freeze(*(leaf for _, leaf in leaves(trial.arguments, "")))  # they have thawed on the way
    before, started_s = fingerprint(trial.arguments), time.process_time()
    answer: object = None
    try:
        answer = calls.call(extension, options, trial)
    except Exception as error:
        cpu_s, breaches, answered = time.process_time() - started_s, [_of_exception(error, trial)], None
    else:
        cpu_s, breaches = time.process_time() - started_s, list(calls.judge(extension, trial, answer))
        answered = None if any(breach.check == "types" for breach in breaches) else fingerprint(answer, "answer")
    if change := first_difference(before, fingerprint(trial.arguments)):
        breaches.append(Breach("inputs untouched", f"it changed {change.partition(' (')[0]}. {COPY_FIRST}"))
    placed = tuple(replace(breach, place=trial.place) for breach in breaches)
    return Attempt(placed, answered, cpu_s, _peak_mb(), isinstance(answer, list | tuple) and not answer)


def read_imports(subject: Subject) -> tuple[Breach, ...]:
    """Our own decoders, formats and destinations are part of the host."""
    package = subject.extension().entry.point.module.partition(".")[0]
    return () if package == "ecgbridge" else tuple(private_imports(package))


def _of_exception(error: Exception, trial: Trial) -> Breach:
    raised, lines = f"it raised {type(error).__name__}.", _traceback(error)
    if isinstance(error, FrozenInstanceError) or re.search("read-?only|frozen_instance", str(error)):
        return Breach("inputs untouched", f"it wrote to a value that it was given. {COPY_FIRST}", traceback=lines)
    if isinstance(error, MemoryError):
        return Breach("memory", f"{raised} Work on one lead, or one band of the page, at a time.", traceback=lines)
    if trial.hook == "decode":
        return Breach("runs", f"{raised} Raise UnreadableInputError, with what is wrong.", traceback=lines)
    if trial.is_whole:
        return Breach("runs", f"{raised} Fix the line below: the host would hold the work.", traceback=lines)
    remedy = "Any lead, stretch or earlier value may be missing: look first, and return None, NaN or nothing for it."
    return Breach("missing leads", f"{raised} {remedy}", traceback=lines)


def _traceback(error: BaseException) -> str:
    """The plugin's own part of it. The cases are synthetic, so it may be shown."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not FOREIGN_FRAMES.search(frame.filename)]
    return "".join([*traceback.format_list(frames), *traceback.format_exception_only(error)]).rstrip()


def _peak_mb() -> float:
    with suppress(OSError):  # not `ru_maxrss`, which starts at that of the parent
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024 / BYTES_PER_MB
    return float(psutil.Process().memory_info().rss / BYTES_PER_MB)
