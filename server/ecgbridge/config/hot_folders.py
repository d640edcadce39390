"""A hot folder removes every file that it takes, so it may share no place with anything else that we know of."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from ecgbridge.config.settings import Settings
from ecgbridge.sdk import ConfigurationError


def check_hot_folders(settings: Settings, written: dict[str, object], file: Path | None) -> None:
    """`written` is the content of the configuration's `file`, which still names the files of its secrets."""
    if not settings.folders:
        return
    secrets = ((key, file.parent / name) for key, name in _secret_files(written, "") if file)
    for key, path in (*_paths(settings, ""), *secrets):
        refuse_overlap(settings, key, path)
    if file:
        refuse_overlap(settings, "the configuration", file)
    if settings.blobs_url and not settings.blobs_url.startswith("s3://"):
        refuse_overlap(settings, "blobs_url", Path(settings.blobs_url.removeprefix("file://")))
    if settings.database_url and (url := settings.database_url.get_secret_value()).startswith("sqlite"):
        refuse_overlap(settings, "database_url", Path(url.partition(":///")[2]))
    for path in (Path(sys.prefix, "pyvenv.cfg"), Path(__file__)):
        refuse_overlap(settings, "this program's installation", path)


def refuse_overlap(settings: Settings, what: str, path: Path) -> None:
    """Raises `ConfigurationError` if the file or folder is a hot folder, lies in one, or holds one."""
    for index, hot in enumerate(settings.folders):
        if what != f"folders[{index}].path" and (_is_within(path, hot.path) or _is_within(hot.path, path)):
            raise ConfigurationError(
                f"The hot folder '{hot.name}' ({hot.path}) overlaps {what} ({path}), and removes the files that it "
                "takes. Give it a folder of its own."
            )


def _is_within(inner: Path, outer: Path) -> bool:
    """Also by a link, a second mount, or another case of letters."""
    inner, outer = (Path(os.path.realpath(path.expanduser())) for path in (inner, outer))
    exists = os.path.exists  # Path.exists raises if permission is denied
    return any(
        each == outer or (exists(each) and exists(outer) and outer.samefile(each)) for each in (inner, *inner.parents)
    )


def _paths(value: object, key: str) -> Iterator[tuple[str, Path]]:
    """Every path in the settings with its key, those in a vendor's options too."""
    if isinstance(value, Path):
        yield key, value
    elif isinstance(value, str) and value.lower().endswith(".toml"):  # a profile
        yield key, Path(value)
    for inner_key, inner in _members(value, key):
        yield from _paths(inner, inner_key)


def _secret_files(value: object, key: str) -> Iterator[tuple[str, Path]]:
    if isinstance(value, dict) and value.keys() == {"file"} and isinstance(value["file"], str):
        yield key, Path(value["file"]).expanduser()
    for inner_key, inner in _members(value, key):
        yield from _secret_files(inner, inner_key)


def _members(value: object, key: str) -> list[tuple[str, object]]:
    if isinstance(value, BaseModel | dict):
        return [(f"{key}.{name}".lstrip("."), member) for name, member in dict(value).items()]
    return (
        [(f"{key}[{index}]", member) for index, member in enumerate(value)] if isinstance(value, list | tuple) else []
    )
