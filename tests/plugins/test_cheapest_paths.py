from itertools import pairwise, product

import numpy as np
import pytest

from ecgbridge_plugins.tracing import path


def cost_of(rows, across, along):
    total = 0.0
    for x, (entry, leaving) in enumerate(pairwise(rows)):
        passed = slice(entry + 1, leaving + 1) if leaving > entry else slice(leaving, entry)
        total += across[entry, x] + along[passed, x].sum()
    return total


@pytest.mark.parametrize("seed", range(4))
def test_no_path_is_cheaper_in_any_picture_whatever_its_height(seed, monkeypatch):
    monkeypatch.setattr(path, "BLOCK_CELLS", 12)  # two columns a block
    chance = np.random.default_rng(seed)
    pictures = [(chance.uniform(-1, 1, (height, 5)), chance.uniform(-0.3, 0.4, (height, 5))) for height in (4, 1, 3)]

    for rows, picture in zip(path.cheapest_paths(pictures), pictures, strict=True):
        least = min(cost_of(each, *picture) for each in product(range(len(picture[0])), repeat=6))
        assert cost_of(rows, *picture) == pytest.approx(least, abs=1e-4)
