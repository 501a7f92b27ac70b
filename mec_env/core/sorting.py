"""Sorting for kernels. NumPy's ``argsort`` takes Numba several seconds to compile."""

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel


@allocating_kernel
def ascending(keys: Array) -> Array:
    """The indices that sort ``keys``, with ties left in order. It is a merge sort."""
    size = len(keys)
    order, merged = np.empty(size, np.int64), np.empty(size, np.int64)
    for index in range(size):
        order[index] = index
    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            left, right = start, middle
            for place in range(start, end):
                if left < middle and (right == end or keys[order[left]] <= keys[order[right]]):
                    merged[place] = order[left]
                    left += 1
                else:
                    merged[place] = order[right]
                    right += 1
        order, merged = merged, order
        width *= 2
    return order
