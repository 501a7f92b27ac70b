"""A knapsack in which each user makes at most one change, and changes may add load or shed it."""

import math

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel

NO_CHANGE = -1
_CELLS = 1024  # of the table, in which a cell is one grain of load and the middle is none
_FREE_SPAN = 4  # the table spans at least this many times the free capacity


@allocating_kernel
def choose_changes(changes: Array, free: float, price: float, grain: float, taken: Array) -> bool:
    """Take at most one change in each row, for the least value with a load of at most ``free``. Return if any do.

    The last column of ``changes`` is scratch. Loads are kept exactly; the grain only says which compete for a cell.
    """
    users, grain = len(changes), max(grain, abs(free) * _FREE_SPAN / _CELLS)
    priced, load = np.full((2, _CELLS), math.inf), np.zeros((2, _CELLS))  # before and after a user, in turn
    came_from, via = np.empty((users, _CELLS), np.int16), np.full((users, _CELLS), NO_CHANGE, np.int8)
    priced[0, _CELLS // 2] = 0.0
    for user in range(users):
        old, new = user % 2, 1 - user % 2
        for cell in range(_CELLS):
            priced[new, cell], load[new, cell] = priced[old, cell], load[old, cell]
        for option in range(changes.shape[1] - 1):
            cost, size = changes[user, option].priced, changes[user, option].load
            if cost == math.inf:
                continue
            for cell in range(_CELLS):
                if priced[old, cell] == math.inf:
                    continue
                to = int((load[old, cell] + size) * (1 / grain) + _CELLS / 2 + 0.5)
                if 0 < to < _CELLS and priced[old, cell] + cost < priced[new, to]:
                    priced[new, to], load[new, to] = priced[old, cell] + cost, load[old, cell] + size
                    came_from[user, to], via[user, to] = cell, option

    last, least, best = users % 2, math.inf, 0
    for cell in range(_CELLS):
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
