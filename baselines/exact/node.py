"""The bound of one node of the branch and bound, by subgradient steps on the server prices."""

import math
from typing import NamedTuple

import numpy as np

from baselines.exact.priced_walk import Layers, try_walk
from mec_env.aliases import Array
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.settle import settle_device
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNDECIDED, Tables

STEPS = 25


class Walks(NamedTuple):
    """Every walk of every request. Request ``r`` has rows ``start[r]`` to ``start[r + 1]``."""

    start: Array
    servers: Array  # (walks, longest chain)
    value: Array  # of each walk, at the latest prices


@kernel
def _dual(t: Tables, layers: Layers, walks: Walks, fixed: Array, price: Array, excess: Array) -> float:
    """The priced cost of all that is not fixed as local, less the rent of the servers."""
    total = 0.0
    for m in range(len(price)):
        excess[m] = -t.servers[m].capacity
        total += price[m] * excess[m]
        for depth in range(len(layers.price)):
            layers.price[depth, m] = price[m]
    for r in range(len(t.requests)):
        request = t.requests[r]
        user, best, offloaded = t.users[request.user], math.inf, False
        if request.mode in (REJECT, UNDECIDED):
            best = t.episode[0].reject_penalty
        if request.mode == UNDECIDED and user.least + request.local_least <= user.capacity * (1 + 1e-12):
            best = min(best, request.local_cost)
        first, last = (fixed[r], fixed[r] + 1) if fixed[r] >= 0 else (walks.start[r], walks.start[r + 1])
        for w in range(first, last if request.mode in (OFFLOAD, UNDECIDED) else first):
            for depth in range(request.length):
                t.episode[0].walk[depth] = walks.servers[w, depth]
            walks.value[w] = request.transmit_cost + try_walk(t, layers, request, best - request.transmit_cost)
            offloaded |= walks.value[w] < best
            best = min(best, walks.value[w])
        for function in t.functions[request.first : request.first + request.length * offloaded]:
            excess[function.server] += function.clock
        total += 0.0 if request.mode == LOCAL else best
    return total


@allocating_kernel
def bound_node(t: Tables, layers: Layers, walks: Walks, fixed: Array, price: Array, cutoff: float) -> float:
    """A bound for the modes in the tables and the walks in ``fixed``.

    ``price`` is improved in place. Below ``cutoff``, the walks' values are those at the prices returned.
    """
    devices = 0.0
    for user in t.users:
        devices += settle_device(t, user.first, user.last, False)
        user.least = 0.0
        for request in t.requests[user.first : user.last]:
            user.least += request.local_least if request.mode == LOCAL else 0.0
    trial, excess, direction = price.copy(), np.zeros(len(price)), np.zeros(len(price))
    best, stride, failures = -math.inf, 1.5, 0
    for _ in range(STEPS):
        value = devices + _dual(t, layers, walks, fixed, trial, excess)
        if value >= cutoff:
            return value
        if value > best:
            best = value
            for m in range(len(price)):
                price[m] = trial[m]
        else:
            stride, failures = stride * 0.7, failures + 1
        norm = 0.0
        for m in range(len(price)):  # some momentum stops the zigzag between servers that tie
            direction[m] = 0.5 * direction[m] + excess[m] if trial[m] > 0 or excess[m] > 0 else 0.0
            norm += direction[m] ** 2
        if norm < 1e-24 or failures > 8:
            break
        for m in range(len(price)):
            trial[m] = max(trial[m] + stride * (cutoff * 1.001 - value) * direction[m] / norm, 0.0)
    return devices + _dual(t, layers, walks, fixed, price, excess)
