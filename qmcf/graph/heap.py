"""A binary heap of nodes for Dijkstra's search, in three arrays that count from 1.

`key` and `node` hold the entries, and `place` says where each node stands. Positions are unsigned.
"""

from typing import Any

import numpy as np

from qmcf._support.jit import Ints, inline_kernel


@inline_kernel
def rise(key: Any, node: Ints, place: Ints, hole: Any, v: int, distance: Any) -> None:
    """Give v a smaller key. `hole` is its place, or the new last place if it has none yet."""
    while hole > 1 and key[hole >> np.uint64(1)] > distance:
        above = hole >> np.uint64(1)
        key[hole], node[hole] = key[above], node[above]
        place[node[hole]] = hole
        hole = above
    key[hole], node[hole], place[v] = distance, v, hole


@inline_kernel
def pop(key: Any, node: Ints, place: Ints, size: Any) -> None:
    """Take the root off a heap that is left with `size` entries."""
    one = np.uint64(1)
    last_key, last, hole, child = key[size + one], node[size + one], one, np.uint64(2)
    while child <= size:
        child += np.uint64(key[child + one] < key[child])
        if key[child] >= last_key:
            break
        key[hole], node[hole] = key[child], node[child]
        place[node[hole]] = hole
        hole, child = child, child + child
    key[hole], node[hole], place[last] = last_key, last, hole
