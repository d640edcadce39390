"""The true signal of a page, from a folder of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgbridge.api import read_source
from ecgbridge.decoders.signals.channels import named_leads
from ecgbridge.decoders.signals.table import table_channels
from ecgbridge.decoders.signals.wfdb import wfdb_channels
from ecgbridge.sdk import Channel, Limits

SUFFIXES = (".csv", ".csv.gz", ".hea")


def read_truth(folder: Path, stem: str, limits: Limits) -> list[Channel]:
    """At its own rate, under the leads' usual names. Empty if there is none. Raises `UnreadableInputError`."""
    path = next((path for suffix in SUFFIXES if (path := folder / f"{stem}{suffix}").exists()), None)
    if path is None:
        return []
    data = read_source(path, limits)
    channels = wfdb_channels(data, folder) if path.suffix == ".hea" else table_channels(data)
    return [replace(channel, name=lead) for lead, channel in named_leads(channels)]


def duration_s(truth: list[Channel]) -> float:
    """Of all its leads together."""
    return sum(int(np.isfinite(channel.samples_mv).sum()) / channel.rate_hz for channel in truth)
