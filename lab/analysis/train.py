"""Rebuild the networks that read the signal: python -m lab.analysis.train [PART...] [--out FOLDER] [--trial]

The parts are detector, delineator, classifier, atria, injury, electrodes and evidence. `--trial` takes a few steps on
a few records, to show that the way from the data to loadable files is whole. Its networks are useless, so it demands
`--out`.
"""

import argparse
import tempfile
from pathlib import Path

from ecgbridge_plugins.models import Network
from lab.analysis import (
    train_atria,
    train_classifier,
    train_delineator,
    train_detector,
    train_evidence,
    train_outline_networks,
)
from lab.analysis.records import CACHE, MODELS, Run

PARTS = {
    "detector": train_detector.train,
    "delineator": train_delineator.train,
    "classifier": train_classifier.train,
    "atria": train_atria.train,
    "injury": train_outline_networks.train_injury,
    "electrodes": train_outline_networks.train_electrodes,
    "evidence": train_evidence.train,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--out", type=Path, help="instead of the plugins' own folder")
    parser.add_argument("--trial", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(sorted(unknown))}")
    if arguments.trial and not arguments.out:
        parser.error("--trial needs --out")
    with tempfile.TemporaryDirectory() as scratch:
        run = Run(arguments.out or MODELS, Path(scratch) if arguments.trial else CACHE, arguments.trial)
        for folder in (run.models, run.cache):
            folder.mkdir(parents=True, exist_ok=True)
        for part in arguments.parts or PARTS:
            for path in PARTS[part](run):
                Network(path)
                print(f"{path} loads", flush=True)


if __name__ == "__main__":
    main()
