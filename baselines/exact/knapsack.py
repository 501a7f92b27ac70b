"""A knapsack in which each user makes at most one change, and changes may add load or shed it."""

import math

import numpy as np

from baselines.exact.parameters import REPACKING
from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel

NO_CHANGE = -1


@allocating_kernel
def choose_changes(changes: Array, free: float, price: float, grain: float, taken: Array) -> bool:
    """Take at most one change in each row, for the least value with a load of at most ``free``. Return if any do.

    The last column of ``changes`` is scratch. Loads are kept exactly; the grain only says which compete for a cell.
    """
    users, grain = len(changes), max(grain, abs(free) * REPACKING.span / REPACKING.cells)
    priced, load = (
        np.full((2, REPACKING.cells), math.inf),
        np.zeros((2, REPACKING.cells)),
    )  # before and after a user, in turn
    came_from, via = np.empty((users, REPACKING.cells), np.int16), np.full((users, REPACKING.cells), NO_CHANGE, np.int8)
    priced[0, REPACKING.cells // 2] = 0.0
    for user in range(users):
        old, new = user % 2, 1 - user % 2
        for cell in range(REPACKING.cells):
            priced[new, cell], load[new, cell] = priced[old, cell], load[old, cell]
        for option in range(changes.shape[1] - 1):
            cost, size = changes[user, option].priced, changes[user, option].load
            if cost == math.inf:
                continue
            for cell in range(REPACKING.cells):
                if priced[old, cell] == math.inf:
                    continue
                to = int((load[old, cell] + size) * (1 / grain) + REPACKING.cells / 2 + 0.5)
                if 0 < to < REPACKING.cells and priced[old, cell] + cost < priced[new, to]:
                    priced[new, to], load[new, to] = priced[old, cell] + cost, load[old, cell] + size
                    came_from[user, to], via[user, to] = cell, option

    last, least, best = users % 2, math.inf, 0
    for cell in range(REPACKING.cells):
        value = priced[last, cell] - price * load[last, cell]
        if load[last, cell] <= free and value < least:
            least, best = value, cell
    if least == math.inf:
        return False
    for user in range(users - 1, -1, -1):
        taken[user] = via[user, best]
        if taken[user] != NO_CHANGE:
            best = came_from[user, best]
    return True
