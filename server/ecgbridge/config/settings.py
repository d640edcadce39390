"""The configuration's top level, and how a node runs: its workers, its log and what it erases by age."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

import psutil
from pydantic import Field, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from ecgbridge.config.destinations import AnyDestination
from ecgbridge.config.doors import Archive, DicomSettings, FolderSettings, Hl7Settings, Rule, Site, check_names
from ecgbridge.config.holds import HoldSettings, ReleaseSettings
from ecgbridge.config.values import ENV_PREFIX, Section
from ecgbridge.config.web import WebSettings
from ecgbridge.sdk import Limits, Profile, Secret

MAX_DEFAULT_WORKERS = 8  # each may take a gigabyte, so using more of a large machine is the site's decision

Days = Annotated[float, Field(gt=0, le=365 * 200)]


def default_workers() -> int:
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
    return min(cores, MAX_DEFAULT_WORKERS)


class LogSettings(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "text", "json"] = "auto"


class RetentionSettings(Section):
    """Ages count from a document's arrival. Without one, nothing is ever erased."""

    documents_days: Days | None = None
    discarded_days: Days | None = None
    """For what gave no result to keep: rejected, duplicate, ignored and refused documents."""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(frozen=True, extra="forbid", env_prefix=ENV_PREFIX, env_nested_delimiter="__")

    data_dir: Path = Path("data")
    database_url: Secret | None = None
    blobs_url: str | None = None
    workers: int = Field(default_factory=default_workers, ge=1)
    profile: str = "default"
    shadow_profile: str | None = None
    profiles: dict[str, Profile] = {}
    dicom: DicomSettings = DicomSettings()
    hl7: Hl7Settings = Hl7Settings()
    web: WebSettings = WebSettings()
    site: Site = Site()
    folders: tuple[FolderSettings, ...] = ()
    archives: tuple[Archive, ...] = ()
    rules: tuple[Rule, ...] = ()
    retention: RetentionSettings = RetentionSettings()
    release: ReleaseSettings = ReleaseSettings()
    holds: HoldSettings = HoldSettings()
    limits: Limits = Limits()
    log: LogSettings = LogSettings()
    destinations: tuple[AnyDestination, ...] = ()

    @property
    def running_shadow(self) -> str | None:
        """The shadow profile, unless it has gone live. So changing `profile` alone switches over, or back."""
        return self.shadow_profile if self.shadow_profile and self.shadow_profile != self.profile else None

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        names = [destination.name for destination in self.destinations]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two destinations are named '{repeated[0]}'")
        check_names(self.rules, self.folders, self.archives, names)
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings
