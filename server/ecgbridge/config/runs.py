"""What a run over files takes from a server's configuration."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ecgbridge.config.holds import MAX_RISK
from ecgbridge.config.values import ENV_PREFIX
from ecgbridge.sdk import DateOrder, Limits, Profile
from ecgbridge.sdk.limits import DEFAULT_LIMITS


@dataclass(frozen=True)
class RunSettings:
    limits: Limits = DEFAULT_LIMITS
    profile: str = "default"
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    max_risk: float = MAX_RISK
    date_order: DateOrder | None = None


def load_run_settings(path: Path | None) -> RunSettings:
    """Raises `ConfigurationError`. The server's tables are slow to import, and most runs configure nothing."""
    if not path and not any(name.upper().startswith(ENV_PREFIX) for name in os.environ):
        return RunSettings()
    from ecgbridge.config.loading import load_settings

    whole = load_settings(path)
    return RunSettings(whole.limits, whole.profile, whole.profiles, whole.release.max_risk, whole.site.date_order)
