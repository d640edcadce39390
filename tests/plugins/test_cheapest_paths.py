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
def test_no_path_is_cheaper_in_any_picture_whatever_its_size(seed, monkeypatch):
    monkeypatch.setattr(path, "BLOCK_CELLS", 12)  # two columns a block
    chance = np.random.default_rng(seed)
    sizes = (4, 5), (1, 5), (3, 3), (2, 0)
    pictures = [(chance.uniform(-1, 1, size), chance.uniform(-0.3, 0.4, size)) for size in sizes]

    for rows, picture, (height, width) in zip(path.cheapest_paths(pictures), pictures, sizes, strict=True):
        assert len(rows) == width + 1
        least = min(cost_of(each, *picture) for each in product(range(height), repeat=width + 1))
        assert cost_of(rows, *picture) == pytest.approx(least, abs=1e-4)
