"""How many crops of a new seed the plugin's label network names rightly: `python -m lab.labels.figures`."""

import argparse
from collections import Counter

import numpy as np

from ecgbridge_plugins.lettering.labels import CROP_HEIGHT_PX, CROP_WIDTH_PX, LABELS
from ecgbridge_plugins.models import network
from lab.analysis.records import records
from lab.labels.crops import MARGIN_PX, CropMaker

UNSEEN_SEED = 1  # training draws with 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crops", type=int, default=4000)
    count = parser.parse_args().crops
    signals_mv = records("ptbxl500").signals_mv
    maker = CropMaker(signals_mv.reshape(-1, signals_mv.shape[2]), UNSEEN_SEED)
    mistakes: Counter[tuple[str, str]] = Counter()
    for _ in range(count):
        crop, truth = maker.crop()
        window = crop[MARGIN_PX : MARGIN_PX + CROP_HEIGHT_PX, MARGIN_PX : MARGIN_PX + CROP_WIDTH_PX]
        (chances,) = network("labels")(window.transpose(2, 0, 1)[None].astype(np.float32))
        if (named := int(chances.argmax())) != truth:
            mistakes[LABELS[truth], LABELS[named]] += 1
    print(f"{1 - mistakes.total() / count:.1%} of {count} crops are named rightly")
    for (truth_name, name), times in mistakes.most_common(5):
        print(f"  {truth_name} taken for {name}: {times}")


if __name__ == "__main__":
    main()
