"""Melnyk's ways of treating the line's thickness, on noisy traces: the SNR against the signal without the noise.

python -m lab.papers.noisy
"""

import argparse
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Floats, Page
from ecgbridge_plugins.papers.melnyk import clustering as fill
from ecgbridge_plugins.papers.melnyk import threshold
from ecgbridge_sim.printer import Damage, Style, print_page
from lab.papers.reading import as_table
from lab.signals import records, shared_module

LINES = ("included", "excluded", "thinned", "two-story")
NOISES_MV = (0.0, 0.05, 0.1)  # the standard deviation
STRIP = Style(layout="1x1", duration_s=4, header="none", header_mm=5, label_place="left")


def snr_by_line(lead_mv: Floats, noise_mv: float, seed: int) -> dict[str, float]:
    """The noise swells and fades, as in the paper's second case. Map and layout are the printer's own."""
    swell = 1 + 0.7 * np.sin(2 * np.pi * 0.7 * np.arange(len(lead_mv)) / SAMPLE_RATE_HZ)
    noisy_mv = lead_mv + noise_mv * swell / np.sqrt(np.mean(swell**2)) * np.random.default_rng(seed).normal(
        size=len(swell)
    )
    printed = print_page({"II": noisy_mv}, STRIP, Damage(dpi=300))
    (segment,) = printed.waveform.segments
    clean = replace(printed.waveform, segments=(replace(segment, samples_mv=lead_mv[: len(segment.samples_mv)]),))
    ink = threshold.threshold(Page.from_pixels(printed.pixels), printed.paper, threshold.Options(), Context())
    read = {line: fill.clustering(ink, printed.layout, fill.Options(line=line), Context()) for line in LINES}
    return {line: shared_module("score").compare(as_table(clean), as_table(got))[0] for line, got in read.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=20)
    count, unseen = parser.parse_args().count, records(unseen=True)
    for noise_mv in NOISES_MV:
        snrs_db = defaultdict(list)
        for seed, record in enumerate(unseen[:: len(unseen) // count][:count]):
            for line, snr_db in snr_by_line(record.signal["II"], noise_mv, seed).items():
                snrs_db[line].append(snr_db)
        wins = np.sum(snrs_db["two-story"] > np.maximum(snrs_db["included"], snrs_db["excluded"]))
        medians = ", ".join(f"{line} {np.median(values):.1f}" for line, values in snrs_db.items())
        print(f"noise {noise_mv} mV: median dB {medians}; two-story beats both plain fills on {wins} of {count}")


if __name__ == "__main__":
    main()
