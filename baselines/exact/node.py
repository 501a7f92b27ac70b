"""The upper half of the tree: a bound where some modes are decided, by subgradient steps on the prices."""

import math

import numpy as np

from baselines.exact.all_walks import Walks
from baselines.exact.parameters import EXACT
from baselines.exact.subgradient import start_from_better, step_prices
from baselines.lagrangian.shortest_path import Layers, price_at_best_speeds
from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, UNDECIDED, Ledger, book, fits_on_device, requests_of
from mec_env.core.options import add_load, option_at
from mec_env.core.settle import settle_device

_NO_WALK = -1


@kernel
def _least_priced_cost(ledger: Ledger, layers: Layers, walks: Walks, index: int, excess: Array) -> float:
    """Of a request that is not fixed as local, among the outcomes left to it. Its load is added to ``excess``."""
    request, best = ledger.requests[index], math.inf
    if request.mode != OFFLOAD:
        best = request.penalty
    if request.mode == REJECT:
        return best
    if request.mode == UNDECIDED and fits_on_device(ledger, request):
        best = min(best, request.local_cost)
    cheapest = _NO_WALK
    for walk in range(walks.start[index], walks.start[index + 1]):
        value = price_at_best_speeds(ledger, layers, request, option_at(walks.options, walk))
        if value < best:
            best, cheapest = value, walk
    if cheapest != _NO_WALK:
        add_load(option_at(walks.options, cheapest), excess)
    return best


@kernel
def _dual(ledger: Ledger, layers: Layers, walks: Walks, price: Array, excess: Array) -> float:
    """The priced cost of all that is not fixed as local, less the dual cost of the resources."""
    total = 0.0
    for resource in range(len(price)):
        excess[resource], layers.price[resource] = -ledger.capacity[resource], price[resource]
        total += price[resource] * excess[resource]
    for index in range(len(ledger.requests)):
        if ledger.requests[index].mode != LOCAL:
            total += _least_priced_cost(ledger, layers, walks, index, excess)
    return total


@kernel
def load_devices(ledger: Ledger) -> float:
    """Set each device's load from the modes, and return the cost of them all."""
    cost = 0.0
    for user in ledger.users:
        cost += settle_device(ledger, user, False)
        ledger.free[user.resource] = user.capacity
        for request in requests_of(ledger, user):
            if request.mode == LOCAL:
                book(ledger, user.resource, request.local_least)
    return cost


@allocating_kernel
def bound_node(ledger: Ledger, layers: Layers, walks: Walks, price: Array, cutoff: float) -> float:
    """A bound for the modes in the ledger. ``price`` is improved in place."""
    devices = load_devices(ledger)
    trial, excess, direction = price.copy(), np.zeros(len(price)), np.zeros(len(price))
    unpriced = _dual(ledger, layers, walks, direction, excess)
    start_from_better(price, trial, _dual(ledger, layers, walks, price, excess), unpriced)
    best, failures = -math.inf, 0
    for _ in range(EXACT.node_steps):
        value = devices + _dual(ledger, layers, walks, trial, excess)
        failures += value <= best
        if value >= cutoff or failures > EXACT.node_failures:
            return max(value, best)
        best = step_prices(price, trial, excess, direction, value, best, cutoff, failures)
    return best
