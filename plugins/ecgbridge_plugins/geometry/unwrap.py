"""Phase unwrapping on a lattice, along the surest paths first."""

import cv2
import numpy as np

from ecgbridge.sdk import Floats


def unwrap(phase: Floats, doubt: Floats, mask: np.ndarray) -> tuple[Floats, np.ndarray]:
    """(rows, columns, k) phases in cycles, made continuous over each patch of the mask, with a median near 0.

    `doubt` is (rows, columns), in cycles. The second result marks the nodes between which a jump remains.
    """
    if np.abs(phase[mask]).max(initial=0) < 0.25:  # then no two neighbours are half a cycle apart
        return np.atleast_3d(phase), np.zeros_like(mask)
    from scipy.sparse import csgraph, csr_array

    phase, doubt = phase.reshape(mask.size, -1), doubt.ravel()
    number = np.arange(mask.size, dtype=np.int32).reshape(mask.shape)
    start = np.concatenate([number[:, :-1].ravel(), number[:-1].ravel()])
    end = np.concatenate([number[:, 1:].ravel(), number[1:].ravel()])
    both = mask.ravel()[start] & mask.ravel()[end]
    start, end = start[both], end[both]
    cost = (
        np.abs(_wrapped(phase.T.take(end, 1) - phase.T.take(start, 1))).max(axis=0) + doubt[start] + doubt[end] + 1e-9
    )
    tree = csgraph.minimum_spanning_tree(csr_array((cost, (start, end)), shape=(mask.size, mask.size)))
    _, patch = cv2.connectedComponents(mask.astype(np.uint8), connectivity=4)
    unwrapped = phase.copy()
    for label in np.flatnonzero(np.bincount(patch.ravel())[1:] > 3) + 1:
        members, parent = csgraph.breadth_first_order(tree, np.argmax(patch == label), directed=False)
        parent = np.where(parent < 0, number.ravel(), parent)
        climb = _wrapped(phase - phase.take(parent, 0))
        while (parent[members] != members[0]).any():  # each pass doubles the length of path that is summed
            climb, parent = climb + climb.take(parent, 0), parent[parent]
        values = phase[members[0]] + climb[members]
        unwrapped[members] = values - np.round(np.median(values, axis=0))
    jumps = np.nonzero(np.abs(unwrapped[end] - unwrapped[start]) > 0.5)[0]
    return unwrapped.reshape(*mask.shape, -1), np.isin(number, np.concatenate([start[jumps], end[jumps]]))


def _wrapped(cycles: Floats) -> Floats:
    return cycles - np.round(cycles)
