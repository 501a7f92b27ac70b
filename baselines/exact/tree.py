"""Branch and bound for small instances: best first on the requests' modes, and then ``placing`` for the walks."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from baselines.exact.all_walks import Walks
from baselines.exact.node import bound_node, load_devices
from baselines.exact.parameters import EXACT
from baselines.exact.placing import AT_LEAF, FINISHED, Placing, go_on, new_placing
from baselines.exact.tangents import lay_tangents
from baselines.lagrangian.shortest_path import new_layers
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.allocation import allocate
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, UNDECIDED, Ledger
from mec_env.core.settle import gather


@dataclass(order=True)
class _Node:
    """Searches for walks take turns. A hard one, which may have no solution, must not hold up the others."""

    turns: int
    bound: float
    modes: Array = field(compare=False)
    price: Array = field(compare=False)
    placing: Placing | None = field(default=None, compare=False)


class Tree:
    """``offer`` is shown each solution below the cutoff, and returns the new cutoff."""

    def __init__(
        self, ledger: Ledger, walks: Walks, price: Array, cutoff: float, offer: Callable[[Ledger], float]
    ) -> None:
        self._ledger, self._walks, self._cutoff, self._offer = ledger, walks, cutoff, offer
        self._layers, self._largest_first = new_layers(ledger), np.argsort(-ledger.requests["work"])
        self._scratch = np.zeros((3, len(price)))
        lay_tangents(ledger, self._layers, walks, price)
        self._open = [_Node(0, 0.0, np.full(len(ledger.requests), UNDECIDED), price)]
        self._floor = math.inf  # the least bound of any leaf

    def search(self, timer: Timer, most_nodes: float) -> float:
        """Return a lower bound. It reaches the last cutoff if the search finishes."""
        plunging: list[_Node] = []
        for count in itertools.count():
            if not (self._open or plunging) or timer.left <= 0 or count >= most_nodes:
                break
            plunges = bool(plunging) or count % EXACT.plunge_every == 0
            node = plunging.pop() if plunging else heapq.heappop(self._open)
            if node.bound >= self._cutoff:
                continue
            children = sorted(self._branch(node)) if UNDECIDED in node.modes else self._place(node)
            if plunges and children and not children[0].turns:
                plunging.append(children.pop(0))
            for child in children:
                heapq.heappush(self._open, child)
        return min(self._cutoff, self._floor, *(node.bound for node in (*self._open, *plunging)))

    def _branch(self, node: _Node) -> list[_Node]:
        request, children = next(index for index in self._largest_first if node.modes[index] == UNDECIDED), []
        for mode in (LOCAL, OFFLOAD, REJECT):
            modes, price = node.modes.copy(), node.price.copy()
            modes[request] = mode
            self._ledger.requests["mode"] = modes
            bound = bound_node(self._ledger, self._layers, self._walks, price, self._cutoff)
            if bound < self._cutoff:
                children.append(_Node(0, max(bound, node.bound), modes, price))
        return children

    def _place(self, node: _Node) -> list[_Node]:
        """Give the node's search for walks a turn. Return the node, unless that finishes it."""
        ledger, offloaded = self._ledger, np.flatnonzero(node.modes == OFFLOAD)
        ledger.requests["mode"] = node.modes
        others = load_devices(ledger) + ledger.requests["penalty"][node.modes == REJECT].sum()
        placing, visits = node.placing or new_placing(ledger, self._walks, offloaded, node.price), EXACT.visits
        while True:
            state, visits = go_on(ledger, self._walks, placing, self._scratch, self._cutoff - others, visits)
            if state != AT_LEAF:
                break
            self._solve_leaf(others + ledger.requests["transmit_cost"][offloaded].sum())
        bound = max(node.bound, others + placing.levels["bound"][0])
        return [] if state == FINISHED else [_Node(node.turns + 1, bound, node.modes, node.price, placing)]

    def _solve_leaf(self, apart_from_servers: float) -> None:
        chains = gather(self._ledger, 0, len(self._ledger.requests), OFFLOAD)
        value = float(apart_from_servers + allocate(chains, self._cutoff - apart_from_servers)[1])
        self._floor = min(self._floor, value)
        if value < self._cutoff:
            self._cutoff = self._offer(self._ledger)
