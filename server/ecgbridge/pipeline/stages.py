"""A profile's plugins, bound to their options: calls them, and names the one at fault."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TypeVar, cast

import pluggy
from pydantic import ValidationError

from ecgbridge.config.values import describe_invalid
from ecgbridge.edits.model import Edit
from ecgbridge.identity.subject import Subject
from ecgbridge.pipeline.contracts import BreachError
from ecgbridge.pipeline.plugins import Plugin, load_plugin
from ecgbridge.sdk import (
    ConfigurationError,
    Context,
    Header,
    Pixels,
    PluginError,
    PluginOptions,
    PluginUse,
    Stage,
    Step,
    UnreadableInputError,
)

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Observer:
    """Whoever wants to watch a run."""

    on_picture: Callable[[int, Stage, str, Pixels], None] | None = None
    """Page index, stage, title, picture."""
    on_call: Callable[[Stage, float], None] | None = None
    """Stage and CPU seconds, after each call. A `text` call counts within its caller's time too."""
    on_start: Callable[[Stage, str], None] | None = None
    """Stage and plugin, before each call."""


@dataclass(frozen=True)
class Setting:
    """The circumstances of a call."""

    context: Context
    observer: Observer
    page: int = 0
    edits: tuple[Edit, ...] = ()
    born: date | None = None
    """As `Subject` has it."""

    def under(self, header: Header) -> "Setting":
        """With the age and sex that count, now that the page's print is known."""
        subject = Subject(self.context.age_years, self.context.sex, self.born).under(header)
        return replace(self, context=replace(self.context, age_years=subject.age_years, sex=subject.sex))


@dataclass(frozen=True)
class BoundStep:
    stage: Stage
    plugin: Plugin
    options: PluginOptions

    @classmethod
    def bind(cls, stage: Stage, step: Step) -> "BoundStep":
        plugin = load_plugin(step.plugin)
        if stage not in plugin.hooks:
            served = ", ".join(plugin.hooks) or "no stage"
            raise ConfigurationError(f"The plugin '{plugin.name}' is no {stage} plugin: it serves {served}.")
        try:
            return cls(stage, plugin, plugin.options_model.model_validate(step.options))
        except ValidationError as error:
            raise ConfigurationError(f"An option of '{plugin.name}' is wrong: {describe_invalid(error)}.") from error

    @property
    def use(self) -> PluginUse:
        return PluginUse(self.stage, self.plugin.name, self.plugin.version, self.options.model_dump(mode="json"))

    @property
    def needs_signal(self) -> bool:
        """Of a `feature` hook: whether it asks for more than the page's print."""
        hook = cast(pluggy.HookCaller, self.plugin.hooks[self.stage])
        return any(set(each.argnames) - {"options", "context"} for each in hook.get_hookimpls())

    def call(self, setting: Setting, contract: Callable[[object], T], **arguments: object) -> T:
        """Run the hook and hold its answer against the contract. Raises `PluginError`."""
        if setting.observer.on_start:
            setting.observer.on_start(self.stage, self.plugin.name)
        started_s = time.process_time()
        try:
            hook = self.plugin.hooks[self.stage]
            return contract(hook(options=self.options, context=self._context(setting), **arguments))
        except (PluginError, UnreadableInputError, MemoryError):
            raise  # the text plugin's, the decoder's or the machine's fault, not this plugin's
        except BreachError as breach:
            raise PluginError(self.stage, self.plugin.name, f"returned {breach}") from breach
        except (Exception, SystemExit) as error:
            # The exception's own text may quote what was read off the page, so only its kind and place are told.
            frame = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"failed with {type(error).__name__} in {Path(frame.filename).name}, line {frame.lineno}"
            raise PluginError(self.stage, self.plugin.name, fault) from error
        finally:
            if setting.observer.on_call:
                setting.observer.on_call(self.stage, time.process_time() - started_s)

    def _context(self, setting: Setting) -> Context:
        if (show := setting.observer.on_picture) is None:
            return setting.context
        return replace(setting.context, on_picture=lambda title, pixels: show(setting.page, self.stage, title, pixels))
