import os
import shutil
import subprocess
import sys
from pathlib import Path

import ecgbridge_plugins

SEARCH = """
import numpy as np
from ecgbridge_plugins.tracing import columns, path
print(path.__file__, path.cheapest_path(np.array([[1, 1], [0, 0]]), np.ones((2, 2)))[1])
"""


def test_the_kernels_run_where_neither_the_install_nor_the_home_can_be_written(tmp_path):
    """A file in a folder's place stops even root, which a read-only mode does not."""
    package = tmp_path / "ecgbridge_plugins"
    shutil.copytree(
        Path(ecgbridge_plugins.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__", "*.onnx")
    )
    for blocked in (tmp_path / "home", *(file.with_name("__pycache__") for file in package.rglob("__init__.py"))):
        blocked.touch()
    kept = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    environment = kept | {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path)}

    done = subprocess.run([sys.executable, "-c", SEARCH], env=environment, capture_output=True, text=True, check=False)

    assert done.stdout == f"{package / 'tracing' / 'path.py'} [1 1]\n", done.stderr
