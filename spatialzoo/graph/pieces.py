"""Connected pieces of called sites."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def piece_numbers(links: sparse.csr_array, side: np.ndarray) -> np.ndarray:
    """Linked sites on one ``side``, 1 or -1, share a number. Each site on side 0 has its own."""
    first, second = links.nonzero()
    kept = (side[first] == side[second]) & (side[first] != 0)
    alike = sparse.csr_array((np.ones(kept.sum()), (first[kept], second[kept])), links.shape)
    return connected_components(alike)[1]


def sides(called: np.ndarray, effect: np.ndarray) -> np.ndarray:
    return called * np.where(effect < 0, -1, 1)


def peaks_of(links: sparse.csr_array, called: np.ndarray, effects: np.ndarray) -> list[int]:
    """The site of the largest effect in each piece of several maps, from the largest piece down."""
    found: list[tuple[int, int]] = []
    for calls, effect in zip(called, effects, strict=True):
        sites = np.flatnonzero(calls)
        sites = sites[np.argsort(-np.abs(effect[sites]), kind="stable")]
        pieces = piece_numbers(links, sides(calls, effect))[sites]
        _, first, sizes = np.unique(pieces, return_index=True, return_counts=True)
        found += zip((-sizes).tolist(), sites[first].tolist(), strict=True)
    return list(dict.fromkeys(site for _, site in sorted(found)))
