"""Compiles the packages for an editable install, which pip does only for others.

Where Python may write no bytecode, as in many containers, each start would compile them anew.
"""

import compileall
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Compile(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, _build_data: dict[str, Any]) -> None:
        if version == "editable":
            for package in self.build_config.packages:
                compileall.compile_dir(Path(self.root, package), quiet=2)
