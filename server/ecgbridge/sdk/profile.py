"""A profile names the plugins of each stage, and their options."""

from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, model_validator

Stage = Literal["geometry", "threshold", "layout", "clustering", "quality", "feature", "classifier", "check", "text"]
STAGES: tuple[Stage, ...] = get_args(Stage)


class PluginOptions(BaseModel):
    """A plugin with options names its subclass of this `Options`. Every field needs a default."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Step(BaseModel):
    """One plugin with its options. In TOML: `"name"`, or `{plugin = "name", options = {key = 1}}`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    plugin: str
    options: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        if isinstance(value, dict) and (strays := value.keys() - {"plugin", "options"}):
            raise ValueError(f"unknown key {min(strays)}: a plugin's own go into options = {{...}}")
        return {"plugin": value} if isinstance(value, str) else value


class Profile(BaseModel):
    """A stage that is left out is taken from the profile that this one extends."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    description: str = ""
    extends: str | None = "default"
    geometry: Step | None = None
    threshold: Step | None = None
    layout: Step | None = None
    clustering: Step | None = None
    quality: Step | None = None
    feature: tuple[Step, ...] | None = None
    classifier: tuple[Step, ...] | None = None
    check: tuple[Step, ...] | None = None
    text: Step | None = None

    def steps(self, stage: Stage) -> tuple[Step, ...]:
        named: Step | tuple[Step, ...] | None = getattr(self, stage)
        return (named,) if isinstance(named, Step) else named or ()
