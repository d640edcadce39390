"""From a profile's name to a profile with every stage filled in."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from ecgbridge.config.values import describe_invalid
from ecgbridge.plugins import registry
from ecgbridge.sdk import STAGES, ConfigurationError, Profile


def installed_names() -> list[str]:
    return sorted(registry.names(registry.PROFILES))


def resolve_profile(name: str, configured: Mapping[str, Profile] | None = None) -> Profile:
    """`name` is a configured profile, an installed one, or the path of a TOML file."""
    chain: list[str] = []
    stages: dict[str, object] = {}
    parent: str | None = name
    while parent is not None:
        if parent in chain:
            raise ConfigurationError(f"The profile '{parent}' extends itself: {' -> '.join([*chain, parent])}.")
        chain.append(parent)
        profile = _find(parent, configured or {})
        stages.setdefault("description", profile.description)
        stages = {stage: named for stage in STAGES if (named := getattr(profile, stage)) is not None} | stages
        parent = profile.extends
    if missing := [stage for stage in STAGES if stage not in stages]:
        raise ConfigurationError(f"The profile '{name}' names no plugin for: {', '.join(missing)}.")
    return Profile.model_validate({"extends": None, **stages})


def _find(name: str, configured: Mapping[str, Profile]) -> Profile:
    if name in configured:
        return configured[name]
    if name in installed_names():
        return registry.load(registry.PROFILES, name, lambda found: Profile.model_validate(found.implementation))
    if name.lower().endswith(".toml"):
        return _read(Path(name))
    known = ", ".join(sorted({*configured, *installed_names()}))
    raise ConfigurationError(f"There is no profile named '{name}'. Known profiles: {known}.")


def _read(path: Path) -> Profile:
    try:
        return Profile.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except ValidationError as error:
        raise ConfigurationError(f"The profile {path} is wrong: {describe_invalid(error)}.") from error
    except (OSError, ValueError) as error:
        raise ConfigurationError(f"The profile {path} cannot be read: {error}.") from error
