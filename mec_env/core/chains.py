"""A slave problem, and what the methods that solve it share."""

import math
from typing import NamedTuple

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel, view_kernel

# An exactly full server has no finite price. This margin, a thousandth of the evaluator's, gives it one.
MARGIN = 1e-9
NOISE = 1e-13  # relative error of a sum of clocks or costs
_SOLVED = 1e-10  # relative duality gap
_LEAST_SPARE = 0.02  # of the excess, which caps that lengthening
CAP = 2.0  # times its resource: a cap that no solution reaches, and that keeps a free stage's speed finite
REACH = 10  # a price moves at most about this many times a stage's marginal cost in one step


class Chains(NamedTuple):
    """A slave problem. Chain ``k`` is ``stages[start[k]:start[k + 1]]`` and must finish in ``time[k]``."""

    stages: Array
    start: Array
    time: Array
    capacity: Array
    fixed_cost: float = 0.0  # of the delays that no speed changes
    plain: bool = True  # it has only clocks and no cost of delay, so every deadline is tight and no cap matters


@view_kernel
def stages_in(chains: Chains, chain: int) -> Array:
    return chains.stages[chains.start[chain] : chains.start[chain + 1]]


@kernel
def measure_spare(chains: Chains, spare: Array) -> None:
    """Capacity beyond what the least clocks take."""
    for server in range(len(spare)):
        spare[server] = chains.capacity[server]
    for chain in range(len(chains.time)):
        stages, roots = stages_in(chains, chain), 0.0
        for stage in stages:
            roots += math.sqrt(stage.work)
        for stage in stages:
            spare[stage.resource] -= math.sqrt(stage.work) * roots / chains.time[chain]


@kernel
def optimal(capacity: Array, price: Array, excess: Array, cost: float) -> bool:
    gap = 0.0
    for server in range(len(price)):
        if not excess[server] <= MARGIN * capacity[server]:
            return False
        gap += price[server] * max(abs(excess[server]) - NOISE * capacity[server], 0.0)
    return gap <= _SOLVED * cost


@kernel
def lengthen(step: Array, excess: Array, spare: Array) -> None:
    """Load nears its least as the inverse square of the price, so Newton's own steps would only halve the excess."""
    for server in range(len(spare)):
        if excess[server] > 0 and step[server] > 0:
            ratio = 1 + excess[server] / max(spare[server], _LEAST_SPARE * excess[server])
            step[server] *= 2 * ratio / (math.sqrt(ratio) + 1)
