"""Branch and bound for small instances: first on each request's mode, then on the walks."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from baselines.exact.node import Walks, bound_node
from baselines.exact.relaxation import make_layers
from baselines.timer import Timer
from mec_env.aliases import Array, Record
from mec_env.core.allocation import allocate
from mec_env.core.settle import gather, settle_device
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, UNDECIDED, Tables

MOST_REQUESTS, MOST_WALKS = 24, 4000


class _Node(NamedTuple):
    bound: float
    modes: Array
    fixed: Array  # each request's row of the walks, or -1
    price: Array


def _walks_of(t: Tables, request: Record) -> Iterator[tuple[int, ...]]:
    """Every walk that could meet the deadline at full clocks; an empty one for each dead end."""
    functions = t.functions[request["first"] :][: request["length"]]

    def extend(walk: tuple[int, ...], at: int, time: float) -> Iterator[tuple[int, ...]]:
        if len(walk) == len(functions):
            yield walk
            return
        left = time - t.delay[at] - functions["work"][len(walk)] / t.servers["capacity"]
        onward = np.flatnonzero((left >= 0) & t.library[:, functions["kind"][len(walk)]]).tolist()
        yield from () if onward else [()]
        for server in onward:
            yield from extend((*walk, server), server, left[server])

    return extend((), request["home"], request["time"])


def list_all_walks(t: Tables) -> Walks | None:
    """``None`` if the instance is too large to search."""
    found: list[list[tuple[int, ...]]] = []
    room = MOST_WALKS if len(t.requests) <= MOST_REQUESTS else 0
    for request in t.requests:
        walks = list(islice(_walks_of(t, request), room))
        room -= len(walks)
        if room <= 0:
            return None
        found.append([walk for walk in walks if walk])
    longest = int(t.requests["length"].max())
    servers = np.array([(*walk, *[0] * (longest - len(walk))) for walks in found for walk in walks], np.int64)
    return Walks(np.cumsum([0, *map(len, found)]), servers.reshape(-1, longest), np.zeros(len(servers)))


def search(
    t: Tables,
    walks: Walks,
    price: Array,
    cutoff: float,
    offer: Callable[[Tables], float],
    timer: Timer,
    most_nodes: float,
) -> float:
    """Return a lower bound; it reaches the last ``cutoff`` if the search finishes.

    ``offer`` is shown each solution below the cutoff, and returns the new cutoff.
    """
    layers, order = make_layers(t), np.argsort(-t.requests["work"])
    stack = [_Node(0.0, np.full(len(order), UNDECIDED), np.full(len(order), -1), price.copy())]
    floor, nodes = math.inf, 0

    def bounded(modes: Array, fixed: Array, price: Array) -> _Node:
        t.requests["mode"], price = modes, price.copy()
        return _Node(bound_node(t, layers, walks, fixed, price, cutoff), modes, fixed, price)

    while stack and timer.left > 0 and nodes < most_nodes:
        node = stack.pop()
        undecided = order[node.modes[order] == UNDECIDED]
        unplaced = order[((node.modes == OFFLOAD) & (node.fixed < 0))[order]]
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
            value = _solve_leaf(t, walks, node.fixed, cutoff)
            floor = min(floor, max(value, node.bound))
            cutoff = offer(t) if value < cutoff else cutoff
    return min([floor, *(node.bound for node in stack)])


def _with(array: Array, index: int, value: int) -> Array:
    changed = array.copy()
    changed[index] = value
    return changed


def _by_walk(node: _Node, walks: Walks, r: int) -> list[_Node]:
    """A child for each walk of request ``r``, bounded at the node's prices, the most promising last."""
    first = walks.start[r]
    extra = walks.value[first : walks.start[r + 1]] - walks.value[first : walks.start[r + 1]].min()
    return [
        _Node(node.bound + extra[k], node.modes, _with(node.fixed, r, first + k), node.price)
        for k in np.argsort(-extra)
    ]


def _solve_leaf(t: Tables, walks: Walks, fixed: Array, cutoff: float) -> float:
    """A bound for fully decided modes and walks, which is their cost if that is below ``cutoff``."""
    requests = t.requests
    for r in np.flatnonzero(fixed >= 0):
        functions = t.functions[requests["first"][r] :][: requests["length"][r]]
        functions["server"], functions["clock"] = walks.servers[fixed[r], : len(functions)], 1.0
    cost = sum(settle_device(t, first, last, False) for first, last in t.users[["first", "last"]].tolist())
    cost += requests["transmit_cost"][fixed >= 0].sum() + t.episode["reject_penalty"][0] * np.sum(
        requests["mode"] == REJECT
    )
    return float(cost + allocate(gather(t, 0, len(requests), OFFLOAD), False, cutoff - cost)[1])
