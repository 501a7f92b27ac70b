"""The native slave: cheapest clocks for chains that share capacity.

Pricing capacity separates the chains (``clocks.py``). Newton's method (``newton.py``) then
finds the prices at which each server is either full or free of charge. Any resource that gives
stages their speeds counts as a server here, and a device is the case of just one.
"""

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.chains import MARGIN, NOISE, REACH, Chains, lengthen, measure_spare, optimal, stages_in
from mec_env.core.clocks import SMALLEST_WEIGHT, add_curvature, balance, chain_worth, cheapest_speeds, stand_in_cost
from mec_env.core.ledger import DEVICE
from mec_env.core.newton import newton_step
from mec_env.core.warm_start import guess_server_prices

_STAND_IN = 1e-20  # more than the stand-in weights of free servers can add to a bound
_MOST_ITERATIONS, _MOST_HALVINGS = 300, 30
_LONG_STEPS = 3  # the first iterations, in which steps are lengthened
_TIGHT = 1 - 1e-9  # a chain that takes this share of its time is held by its deadline
_VECTORS = 6  # rows of scratch beside the curvature


@kernel
def set_speeds(chains: Chains, chain: int) -> None:
    """One chain's cheapest, at its stages' prices."""
    if chains.plain:
        balance(stages_in(chains, chain), chains.time[chain])
    else:
        cheapest_speeds(stages_in(chains, chain), chains.time[chain])


@kernel
def _respond(chains: Chains, price: Array, excess: Array) -> tuple[float, float]:
    """Set the clocks for ``price`` and the load over capacity. Return their cost and the dual value."""
    for server in range(len(price)):
        excess[server] = -chains.capacity[server] * (1 + MARGIN)
    cost, dual_cost = chains.fixed_cost, 0.0
    for chain in range(len(chains.time)):
        stages = stages_in(chains, chain)
        for stage in stages:
            stage.price = price[stage.resource]
        set_speeds(chains, chain)
        for stage in stages:
            cost += stand_in_cost(stage)
            excess[stage.resource] += stage.speed
    for server in range(len(price)):
        dual_cost += price[server] * excess[server]
    return cost, cost + dual_cost


@kernel
def _measure_curvature(chains: Chains, curvature: Array, reach: Array) -> None:
    """How fast loads fall as prices rise, and how far each price may move in one step."""
    for server in range(len(reach)):
        reach[server] = SMALLEST_WEIGHT
        for neighbour in range(len(reach)):
            curvature[server, neighbour] = 0.0
    for chain in range(len(chains.time)):
        stages = stages_in(chains, chain)
        seconds = 0.0
        for stage in stages:
            seconds += stage.work / stage.speed
            worth = chain_worth(stages) if stage.capped else stage.worth
            reach[stage.resource] = max(reach[stage.resource], REACH * worth * stage.work / stage.speed**2)
        add_curvature(stages, chains.plain or seconds >= _TIGHT * chains.time[chain], curvature)


@allocating_kernel
def allocate(chains: Chains, cutoff: float) -> tuple[bool, float]:
    """Set the cheapest clocks within deadlines and capacities, starting from any positive ones.

    Returns whether it did, and a lower bound on their cost. Otherwise the clocks are left as they
    were: the problem is infeasible, or the bound passed ``cutoff``.
    """
    count = len(chains.capacity)
    scratch = np.empty((_VECTORS + count, count))  # in one piece, since a device's problem is solved in many steps
    price, trial, step = scratch[0], scratch[1], scratch[2]
    excess, spare, reach, curvature = scratch[3], scratch[4], scratch[5], scratch[_VECTORS:]
    given = chains.stages.copy()
    for server in range(count):
        price[server] = 0.0
    if chains.plain and len(chains.stages) and chains.stages[0].kind != DEVICE:
        guess_server_prices(chains, scratch)

    cost, value = _respond(chains, price, excess)
    for iteration in range(_MOST_ITERATIONS):
        if optimal(chains.capacity, price, excess, cost):
            return True, value - _STAND_IN
        if not value <= cutoff:
            break
        _measure_curvature(chains, curvature, reach)
        newton_step(curvature, reach, price, excess, step)
        if iteration == 0:
            measure_spare(chains, spare)
        if iteration < _LONG_STEPS and chains.plain:
            lengthen(step, excess, spare)
        magnitude = abs(value)
        for server in range(count):
            magnitude += price[server] * chains.capacity[server]
        no_worse = value - NOISE * magnitude
        for halvings in range(_MOST_HALVINGS):
            for server in range(count):
                trial[server] = max(price[server] + step[server] * 0.5**halvings, 0.0)
            cost, value = _respond(chains, trial, excess)
            if value >= no_worse:
                break
        price, trial = trial, price

    for stage in range(len(given)):
        chains.stages[stage] = given[stage]
    return False, value - _STAND_IN
