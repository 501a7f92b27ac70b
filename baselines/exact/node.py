"""The upper half of the tree: a bound where some modes are decided, by subgradient steps on the prices."""

import math

import numpy as np

from baselines.exact.all_walks import Walks
from baselines.exact.parameters import EXACT
from baselines.exact.subgradient import start_from_better, step_prices
from baselines.lagrangian.shortest_path import Layers, try_walk
from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel, inline_kernel, kernel
from mec_env.core.resources import USES, has_limits, placed_use
from mec_env.core.settle import settle_device
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNDECIDED, UNLIMITED, Ledger, chain_of, requests_of
from mec_env.core.tolerances import within
from mec_env.core.uplink import shares_uplink, uplink_of


@inline_kernel
def _least_priced_cost(ledger: Ledger, layers: Layers, walks: Walks, index: int, excess: Array) -> float:
    """Of a request that is not fixed as local, among the outcomes left to it. Its load is added to ``excess``."""
    request, best = ledger.requests[index], math.inf
    user = ledger.users[request.user]
    if request.mode != OFFLOAD:
        best = request.penalty
    if request.mode == REJECT:
        return best
    if request.mode == UNDECIDED and within(user.load + request.local_least, user.capacity):
        best = min(best, request.local_cost)
    offloaded = False
    for walk in range(walks.start[index], walks.start[index + 1]):
        for depth in range(request.length):
            layers.walk[depth].server = walks.servers[walk, depth]
        value = request.transmit_cost + try_walk(ledger, layers, request, best - request.transmit_cost)
        if value < best:
            best, offloaded = value, True
    if offloaded:
        for function in chain_of(ledger, request):
            excess[function.server] += function.clock
        if shares_uplink(ledger, request):
            excess[uplink_of(ledger, request)] += request.share
        for depth in range(request.length if has_limits(ledger) else 0):
            for use in USES:
                resource, amount = placed_use(ledger, request, depth, use)
                if resource != UNLIMITED:
                    excess[resource] += amount
    return best


@kernel
def _dual(ledger: Ledger, layers: Layers, walks: Walks, price: Array, excess: Array) -> float:
    """The priced cost of all that is not fixed as local, less the dual cost of the resources."""
    total = 0.0
    for resource in range(len(price)):
        excess[resource], layers.limit_price[resource] = -ledger.capacity[resource], price[resource]
        total += price[resource] * excess[resource]
    for server in range(len(ledger.servers)):
        for depth in range(len(layers.price)):
            layers.price[depth, server] = price[server]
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
        user.load = 0.0
        for request in requests_of(ledger, user):
            if request.mode == LOCAL:
                user.load += request.local_least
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
