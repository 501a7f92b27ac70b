"""The bound of one node of the branch and bound, by subgradient steps on the prices."""

import math

import numpy as np

from baselines.exact.all_walks import NOT_FIXED, Walks
from baselines.exact.priced_walk import Layers, try_walk
from mec_env.aliases import Array
from mec_env.core.jit import allocating_kernel, inline_kernel, kernel
from mec_env.core.resources import USES, book_along, has_limits, placed_use, release_all
from mec_env.core.settle import settle_device
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNDECIDED, UNLIMITED, Ledger, chain_of, requests_of
from mec_env.core.tolerances import within

_STEPS, _MOST_FAILURES = 25, 8
_FIRST_STRIDE, _SHORTER = 1.5, 0.7  # of the step that would reach the target if the dual were linear
_TARGET = 1.001  # times the cutoff
_MOMENTUM = 0.5  # which stops the zigzag between servers that tie
_NO_DIRECTION = 1e-24


@inline_kernel
def _least_priced_cost(ledger: Ledger, layers: Layers, walks: Walks, fixed: Array, index: int, excess: Array) -> float:
    """Of a request that is not fixed as local, among the outcomes left to it. Its load is added to ``excess``."""
    request, best = ledger.requests[index], math.inf
    user = ledger.users[request.user]
    if request.mode != OFFLOAD:
        best = ledger.totals[0].reject_penalty
    if request.mode == REJECT:
        return best
    if request.mode == UNDECIDED and within(user.load + request.local_least, user.capacity):
        best = min(best, request.local_cost)
    first, last = walks.start[index], walks.start[index + 1]
    if fixed[index] != NOT_FIXED:
        first, last = fixed[index], fixed[index] + 1
    offloaded = False
    for walk in range(first, last):
        for depth in range(request.length):
            layers.walk[depth].server = walks.servers[walk, depth]
        walks.value[walk] = request.transmit_cost + try_walk(ledger, layers, request, best - request.transmit_cost)
        if walks.value[walk] < best:
            best, offloaded = walks.value[walk], True
    if offloaded:
        for function in chain_of(ledger, request):
            excess[function.server] += function.clock
        for depth in range(request.length if has_limits(ledger) else 0):
            for use in USES:
                resource, amount = placed_use(ledger, request, depth, use)
                if resource != UNLIMITED:
                    excess[resource] += amount
    return best


@kernel
def _dual(ledger: Ledger, layers: Layers, walks: Walks, fixed: Array, price: Array, excess: Array) -> float:
    """The priced cost of all that is not fixed as local, less the rent of the resources."""
    total = 0.0
    for resource in range(len(price)):
        excess[resource], layers.rent[resource] = -ledger.capacity[resource], price[resource]
        total += price[resource] * excess[resource]
    for server in range(len(ledger.servers)):
        for depth in range(len(layers.price)):
            layers.price[depth, server] = price[server]
    for index in range(len(ledger.requests)):
        if ledger.requests[index].mode != LOCAL:
            total += _least_priced_cost(ledger, layers, walks, fixed, index, excess)
    return total


@kernel
def load_devices(ledger: Ledger) -> float:
    """Set each device's load from the modes, and return the cost of them all."""
    cost = 0.0
    for user in ledger.users:
        cost += settle_device(ledger, user, False)
        user.load = 0.0
        for request in requests_of(ledger, user):
            if request.mode == LOCAL:
                user.load += request.local_least
    return cost


@kernel
def _fixed_walks_fit(ledger: Ledger, walks: Walks, fixed: Array) -> bool:
    """In memory and on the links, which no choice of clocks can mend."""
    room_enough = True
    for index in range(len(fixed)):
        request = ledger.requests[index]
        if fixed[index] != NOT_FIXED:
            for depth in range(request.length):
                ledger.functions[request.first + depth].server = walks.servers[fixed[index], depth]
            for use in USES:
                room_enough &= book_along(ledger, request, use, 1.0)
    release_all(ledger)
    return room_enough


@allocating_kernel
def bound_node(ledger: Ledger, layers: Layers, walks: Walks, fixed: Array, price: Array, cutoff: float) -> float:
    """A bound for the modes in the ledger and the walks in ``fixed``.

    ``price`` is improved in place. Below ``cutoff``, the walks' values are those at the prices returned.
    """
    if has_limits(ledger) and not _fixed_walks_fit(ledger, walks, fixed):
        return math.inf
    devices = load_devices(ledger)
    trial, excess, direction = price.copy(), np.zeros(len(price)), np.zeros(len(price))
    best, stride, failures = -math.inf, _FIRST_STRIDE, 0
    for _ in range(_STEPS):
        value = devices + _dual(ledger, layers, walks, fixed, trial, excess)
        if value >= cutoff:
            return value
        if value > best:
            best = value
            for resource in range(len(price)):
                price[resource] = trial[resource]
        else:
            stride, failures = stride * _SHORTER, failures + 1
        norm = 0.0
        for resource in range(len(price)):
            can_move = trial[resource] > 0 or excess[resource] > 0
            direction[resource] = _MOMENTUM * direction[resource] + excess[resource] if can_move else 0.0
            norm += direction[resource] ** 2
        if norm < _NO_DIRECTION or failures > _MOST_FAILURES:
            break
        for resource in range(len(price)):
            trial[resource] = max(
                trial[resource] + stride * (cutoff * _TARGET - value) * direction[resource] / norm, 0.0
            )
    return devices + _dual(ledger, layers, walks, fixed, price, excess)
