"""The built-in plugins: one folder a stage, one file a method."""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # as the host does, for a program that imports a plugin before the host
