"""The server's settings: a TOML file, with `ECGBRIDGE_…` variables on top."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgbridge.config.loading import load_settings
    from ecgbridge.config.settings import Settings
else:

    def __getattr__(name: str) -> object:
        """On first use: the stages and formats need a value or two of this package, and none of the server's tables."""
        if name not in __all__:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module("ecgbridge.config.loading"), name)


__all__ = ["Settings", "load_settings"]
