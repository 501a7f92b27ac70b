"""Branch and bound for small instances: first on each request's mode, then on the walks."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.exact.all_walks import NOT_FIXED, Walks
from baselines.exact.node import bound_node, load_devices
from baselines.exact.priced_walk import new_layers
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.allocation import allocate
from mec_env.core.settle import ON_SERVERS, gather
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNDECIDED, Ledger


class _Node(NamedTuple):
    bound: float
    modes: Array
    fixed: Array  # each request's row of the walks, or NOT_FIXED
    price: Array


def search(
    ledger: Ledger,
    walks: Walks,
    price: Array,
    cutoff: float,
    offer: Callable[[Ledger], float],
    timer: Timer,
    most_nodes: float,
) -> float:
    """Return a lower bound; it reaches the last ``cutoff`` if the search finishes.

    ``offer`` is shown each solution below the cutoff, and returns the new cutoff.
    """
    layers, order = new_layers(ledger), np.argsort(-ledger.requests["work"])
    stack = [_Node(0.0, np.full(len(order), UNDECIDED), np.full(len(order), NOT_FIXED), price.copy())]
    floor, nodes = math.inf, 0

    def bounded(modes: Array, fixed: Array, price: Array) -> _Node:
        ledger.requests["mode"], price = modes, price.copy()
        return _Node(bound_node(ledger, layers, walks, fixed, price, cutoff), modes, fixed, price)

    while stack and timer.left > 0 and nodes < most_nodes:
        node = stack.pop()
        undecided = order[node.modes[order] == UNDECIDED]
        unplaced = order[((node.modes == OFFLOAD) & (node.fixed == NOT_FIXED))[order]]
        if node.bound >= cutoff:
            floor = min(floor, node.bound)
        elif len(undecided):
            children = [
                bounded(_with(node.modes, undecided[0], mode), node.fixed, node.price)
                for mode in (LOCAL, OFFLOAD, REJECT)
            ]
            stack += sorted(children, key=lambda child: -child.bound)
            nodes += 3
        elif (node := bounded(*node[1:])).bound >= cutoff or len(unplaced):
            nodes += 1
            stack += _by_walk(node, walks, unplaced[0]) if node.bound < cutoff else [node]
        else:
            value = _solve_leaf(ledger, walks, node.fixed, cutoff)
            floor = min(floor, max(value, node.bound))
            cutoff = offer(ledger) if value < cutoff else cutoff
    return min([floor, *(node.bound for node in stack)])


def _with(array: Array, index: int, value: int) -> Array:
    changed = array.copy()
    changed[index] = value
    return changed


def _by_walk(node: _Node, walks: Walks, request: int) -> list[_Node]:
    """A child for each walk of request ``request``, bounded at the node's prices, the most promising last."""
    first = walks.start[request]
    extra = walks.value[first : walks.start[request + 1]] - walks.value[first : walks.start[request + 1]].min()
    return [
        _Node(node.bound + extra[k], node.modes, _with(node.fixed, request, first + k), node.price)
        for k in np.argsort(-extra)
    ]


def _solve_leaf(ledger: Ledger, walks: Walks, fixed: Array, cutoff: float) -> float:
    """A bound for fully decided modes and walks, which is their cost if that is below ``cutoff``."""
    requests = ledger.requests
    for request in np.flatnonzero(fixed != NOT_FIXED):
        functions = ledger.functions[requests["first"][request] :][: requests["length"][request]]
        functions["server"], functions["clock"] = walks.servers[fixed[request], : len(functions)], 1.0
    transmitting = requests["transmit_cost"][fixed != NOT_FIXED].sum()
    penalties = ledger.totals["reject_penalty"][0] * np.count_nonzero(requests["mode"] == REJECT)
    cost = load_devices(ledger) + transmitting + penalties
    _, computing = allocate(gather(ledger, 0, len(requests), OFFLOAD), ON_SERVERS, cutoff - cost)
    return float(cost + computing)
