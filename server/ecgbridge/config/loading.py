"""From a TOML file and `ECGBRIDGE_…` variables to settings, or to an error that names the key."""

import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import SettingsError

from ecgbridge.config.hot_folders import check_hot_folders
from ecgbridge.config.settings import Settings
from ecgbridge.config.values import ENV_PREFIX, describe_invalid
from ecgbridge.hl7.charsets import codec_of
from ecgbridge.sdk import ConfigurationError
from ecgbridge.sdk.settings import base_folder

# Kubernetes describes a service named ecgbridge to every pod, in variables that share our prefix.
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP)|_PORT=(tcp|udp)://")


def load_settings(path: Path | None = None) -> Settings:
    """Raises `ConfigurationError`, which names the key and never quotes its value."""
    _refuse_unknown_variables()
    values = _read(path) if path else {}
    place = f"The configuration ({f'{path} and ' if path else ''}{ENV_PREFIX}… variables)"
    if path and not any(name.upper().startswith(ENV_PREFIX) for name in os.environ):
        place = f"The configuration {path}"
    # Checked here, because pydantic-settings takes keys that begin with an underscore as orders to itself.
    if unknown := [key for key in values if key not in Settings.model_fields]:
        raise ConfigurationError(f"{place} is wrong: {'; '.join(f'{key}: unknown key' for key in unknown)}.")
    former_base = base_folder.set(path.parent if path else Path())
    try:
        settings = Settings(**values)
    except ValidationError as error:
        raise ConfigurationError(f"{place} is wrong: {describe_invalid(error)}.") from error
    except SettingsError as error:
        raise ConfigurationError(f"{place} is wrong: {error}. A list or table must be given as JSON.") from error
    finally:
        base_folder.reset(former_base)
    check_hot_folders(settings, values, path)
    return settings


def _read(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        values = tomllib.loads(raw.decode(codec_of(raw, site_codec="utf-8")).removeprefix("\ufeff"))
    except OSError as error:
        raise ConfigurationError(f"The configuration {path} cannot be read: {error.strerror}.") from error
    except UnicodeError as error:
        raise ConfigurationError(f"The configuration {path} is not UTF-8 text.") from error
    except tomllib.TOMLDecodeError as error:
        raise ConfigurationError(f"The configuration {path} is not valid TOML: {error}.") from error
    # Paths start at the file, so that every command finds the same store from any working directory.
    if isinstance(data_dir := values.get("data_dir", "data"), str):
        values["data_dir"] = path.parent / Path(data_dir).expanduser()
    for table, key in _places_of_profiles(values):
        if isinstance(table, dict) and isinstance(name := table.get(key), str) and name.lower().endswith(".toml"):
            table[key] = str(path.absolute().parent / name)
    return values


def _places_of_profiles(values: dict[str, Any]) -> Iterator[tuple[object, str]]:
    """Each table that may name a profile, with its key. Nothing has been validated yet."""
    yield from ((values, key) for key in ("profile", "shadow_profile"))
    if isinstance(rules := values.get("rules"), list):
        yield from ((rule, "profile") for rule in rules)
    if isinstance(profiles := values.get("profiles"), dict):
        yield from ((profile, "extends") for profile in profiles.values())


def _refuse_unknown_variables() -> None:
    for name, value in os.environ.items():
        if not name.upper().startswith(ENV_PREFIX) or _SERVICE_LINK.search(f"{name}={value}"):
            continue
        if name[len(ENV_PREFIX) :].lower().partition("__")[0] not in Settings.model_fields:
            raise ConfigurationError(
                f"The variable {name} names no setting. "
                f"Two underscores join a table and its key, as in {ENV_PREFIX}DICOM__PORT."
            )
