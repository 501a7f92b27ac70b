"""Repack a few servers one after another, each by an exact knapsack over its users' changes.

A solution costs the bound, plus what its options cost beyond the cheapest at the bound's prices,
plus the worth of the capacity left idle. Packing one server while the later ones are merely priced
fills it to the brim with options that nearly tie, which keeps both terms small.
"""

import math

import numpy as np

from baselines.exact.changes import CHANGE, Choice, best_changes, squeeze, switch
from baselines.exact.options import Options
from mec_env.aliases import Array
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.tables import Tables

_KEPT = 6  # changes for each user
_CELLS = 1024  # of the knapsack's table, which spans this many times the grain


@allocating_kernel
def _knapsack(changes: Array, free: float, price: float, grain: float, taken: Array) -> bool:
    """Take at most one change in each row, for the least value with a load of at most ``free``."""
    priced, load = np.full((2, _CELLS), math.inf), np.zeros((2, _CELLS))
    came_from, via = np.empty((len(changes), _CELLS), np.int16), np.full((len(changes), _CELLS), -1, np.int8)
    grain = max(grain, abs(free) * 4 / _CELLS)
    priced[0, _CELLS // 2] = 0.0
    for row in range(len(changes)):
        old, new = row % 2, 1 - row % 2
        for cell in range(_CELLS):
            priced[new, cell], load[new, cell] = priced[old, cell], load[old, cell]
        for k in range(_KEPT):
            cost, size = changes[row, k].priced, changes[row, k].load
            for cell in range(_CELLS if cost < math.inf else 0):
                if priced[old, cell] < math.inf:
                    to = int((load[old, cell] + size) * (1 / grain) + _CELLS / 2 + 0.5)
                    if 0 < to < _CELLS and priced[old, cell] + cost < priced[new, to]:
                        priced[new, to], load[new, to] = priced[old, cell] + cost, load[old, cell] + size
                        came_from[row, to], via[row, to] = cell, k
    last, best, cell = len(changes) % 2, math.inf, -1
    for each in range(_CELLS):
        if load[last, each] <= free and priced[last, each] - price * load[last, each] < best:
            best, cell = priced[last, each] - price * load[last, each], each
    for row in range(len(changes) - 1 if cell >= 0 else -1, -1, -1):
        taken[row] = via[row, cell]
        cell = came_from[row, cell] if taken[row] >= 0 else cell
    return cell >= 0


@kernel
def _resqueeze(t: Tables, u: int) -> float:
    user = t.users[u]
    before, user.cost = user.cost, squeeze(t, user)
    return float(user.cost - before)


@allocating_kernel
def repack(
    t: Tables,
    options: Options,
    choice: Choice,
    servers: Array,
    users: Array,
    restarts: int,
    grain: float,
    noise: float,
    allowance: float,
) -> float:
    """Repack the open ``servers`` in order, closing each. Return the change in cost.

    First ``restarts`` users take their plan in the relaxation, since small changes seldom repack a
    full device. The outcome stands if it is feasible and costs less than ``allowance`` more. Otherwise it is undone.
    """
    before, change = choice.chosen.copy(), 0.0
    changes, taken = np.empty((len(users), _KEPT + 1), CHANGE), np.empty(len(users), np.int64)
    for u in users[:restarts]:
        for r in range(t.users[u].first, t.users[u].last):
            change += switch(t, options, choice, r, choice.relaxed[r])
        change += _resqueeze(t, u)
    feasible = change < math.inf
    for m in servers:
        for row in range(len(users) * feasible):
            best_changes(t, options, choice, t.users[users[row]], m, noise, changes[row])
        feasible = feasible and _knapsack(changes, t.servers[m].free, choice.price[m], grain, taken)
        choice.price[m] = -1.0
        for row in range(len(users) * feasible):
            if taken[row] >= 0:
                step = changes[row, taken[row]]
                change += switch(t, options, choice, step.first, step.first_option)
                change += switch(t, options, choice, step.second, step.second_option) if step.second >= 0 else 0.0
                change += _resqueeze(t, users[row])
    for server in t.servers:
        feasible &= server.free >= -1e-12
    if feasible and change < allowance:
        return change
    for u in users:
        changed = False
        for r in range(t.users[u].first, t.users[u].last):
            changed |= choice.chosen[r] != before[r]
            switch(t, options, choice, r, before[r])
        if changed:
            _resqueeze(t, u)
    return 0.0
