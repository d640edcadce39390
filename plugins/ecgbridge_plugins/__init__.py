"""The built-in plugins: one folder a stage, one file a method."""

import ecgbridge.sdk  # noqa: F401 - first, since that turns onnxruntime's telemetry off
