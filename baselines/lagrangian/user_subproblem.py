"""Each user's cheapest plan when server capacity is priced instead of limited."""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.shortest_path import BEST, Layers, cheapest_walk
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.chains import CAP
from mec_env.core.clocks import cheapest_speeds, load_stage, stage_cost
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, Ledger, chain_of
from mec_env.core.options import copy_option, cost_of, held_by, option_at
from mec_env.core.records import record
from mec_env.core.settle import settle_device
from mec_env.core.sorting import ascending
from mec_env.core.tolerances import within

SUBSET_STEPS = 600
_BISECTIONS = 24  # of the device's price

PLAN = record(
    bound=float,  # on the user's cost, with the prices
    cost=float,  # of the plan found, without them
)
CHOICE = record(
    since=int,  # the checkpoints at which the request is present,
    until=int,  # up to but not including this one
    mode=int,  # its best outcome off the device: OFFLOAD or REJECT
    cost=float,  # of that, without the prices
    bound=float,  # on that, with them
    on_device=float,  # its cost there, with the device's own price
    local=bool,  # whether the plan keeps it there
)
_BRANCH = record(
    tried=int,  # 0, then 1 after the relaxed choice, then 2 after the other
    bound=float,  # with the choices above this one
    load=float,  # their least clocks on the device
)


class Plans(NamedTuple):
    users: Array
    requests: Array
    price_sums: Array  # (resources, checkpoints + 1): running sums of the prices


@kernel
def price_on_device(ledger: Ledger, stages: Array, request: Record, price: float) -> tuple[float, float]:
    """A request's least cost with its clocks priced, and their total."""
    device = ledger.users[request.device]
    for depth, function in enumerate(chain_of(ledger, request)):
        stage = stages[depth]
        load_stage(ledger, request, device.resource, function.work, stage)
        stage.price, stage.speed, stage.cap = price, 1.0, CAP * max(device.capacity, request.local_least)
    cheapest_speeds(stages[: request.length], request.deadline_s)
    cost = clock = 0.0
    for stage in stages[: request.length]:
        cost += stage_cost(stage) + price * stage.speed
        clock += stage.speed
    return cost, clock


@kernel
def _relax_device(ledger: Ledger, plans: Plans, stages: Array, user: Record, price: float) -> tuple[float, float]:
    """The user's least cost, and the device's load, if the device too has a ``price`` and no limit."""
    value, load = -price * user.capacity, 0.0
    for index in range(user.first, user.last):
        request, choice = ledger.requests[index], plans.requests[index]
        choice.on_device = request.local_cost + price * request.local_least  # a lower bound, enough to rule it out
        if not within(request.local_least, user.capacity):
            choice.on_device = math.inf
        elif choice.on_device < choice.bound:
            choice.on_device, clock = price_on_device(ledger, stages, request, price)
            if choice.on_device < choice.bound:
                load += clock
        value += min(choice.on_device, choice.bound)
    return value, load


@kernel
def _try_subset(ledger: Ledger, plans: Plans, user: Record, best: float) -> float:
    """Make the ledger's local requests the plan's, if they beat ``best``. Return the better of the two."""
    value = settle_device(ledger, user, False)
    for index in range(user.first, user.last):
        if ledger.requests[index].mode != LOCAL:
            value += plans.requests[index].bound
    if value >= best:
        return best
    for index in range(user.first, user.last):
        plans.requests[index].local = ledger.requests[index].mode == LOCAL
    return value


@allocating_kernel
def _best_subset(ledger: Ledger, plans: Plans, user: Record, relaxed: float) -> float:
    """Search the local subsets, nearest the relaxed choice first. Return a bound on the user's value."""
    count, best = user.last - user.first, 0.0
    minus_regret = np.zeros(count)  # what going against its relaxed choice adds to the bound, negated
    for own in range(count):
        choice = plans.requests[user.first + own]
        minus_regret[own], choice.local = -abs(choice.on_device - choice.bound), False
        best += choice.bound
    clearest_first, path = ascending(minus_regret), np.empty(count + 1, _BRANCH)
    path[0].tried, path[0].bound, path[0].load = 0, relaxed, 0.0
    depth = steps = 0
    while depth >= 0 and steps < SUBSET_STEPS:
        branch = path[depth]
        if depth == count:
            best = _try_subset(ledger, plans, user, best)
            steps += 1 + count // 2
        if depth == count or branch.tried == 2:
            depth -= 1
            continue
        own, below = clearest_first[depth], path[depth + 1]
        request, choice = ledger.requests[user.first + own], plans.requests[user.first + own]
        against = branch.tried == 1
        local = (choice.on_device < choice.bound) != against
        branch.tried += 1
        below.bound = branch.bound - minus_regret[own] if against else branch.bound
        below.load = branch.load + request.local_least if local else branch.load
        if below.bound < best and within(below.load, user.capacity):
            request.mode, below.tried = LOCAL if local else REJECT, 0
            depth += 1
    return best if depth < 0 else relaxed


@kernel
def _choose_off_device(ledger: Ledger, plans: Plans, layers: Layers, request: Record, choice: Record) -> None:
    for resource in range(len(layers.price)):
        sums = plans.price_sums[resource]
        layers.price[resource] = max(sums[choice.until] - sums[choice.since], 0.0)
    choice.bound, value = cheapest_walk(ledger, layers, request, request.penalty)
    choice.mode, choice.cost = REJECT, request.penalty
    if value < request.penalty:
        copy_option(option_at(layers.options, BEST), held_by(ledger, request))
        choice.mode, choice.cost = OFFLOAD, cost_of(ledger, request, held_by(ledger, request))


@kernel
def _plan_user(ledger: Ledger, plans: Plans, layers: Layers, user: Record, plan: Record) -> None:
    equal_load = high = plan.bound = 0.0  # at a price of ``high``, nothing wants the device
    for index in range(user.first, user.last):
        request, choice = ledger.requests[index], plans.requests[index]
        _choose_off_device(ledger, plans, layers, request, choice)
        choice.local = request.local_cost < choice.bound
        if choice.local:
            equal_load += request.local_equal
        high = max(high, (choice.bound - request.local_cost) / request.local_least)
        plan.bound += min(request.local_cost, choice.bound)

    if equal_load > user.capacity:
        low = 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            _, load = _relax_device(ledger, plans, layers.stages, user, middle)
            low, high = (low, middle) if load <= user.capacity else (middle, high)
        relaxed, _ = _relax_device(ledger, plans, layers.stages, user, high)
        plan.bound = _best_subset(ledger, plans, user, relaxed)

    plan.cost = 0.0
    for index in range(user.first, user.last):
        choice = plans.requests[index]
        ledger.requests[index].mode = LOCAL if choice.local else choice.mode
        plan.cost += 0.0 if choice.local else choice.cost
    plan.cost += settle_device(ledger, user, False)


@kernel
def plan_users(ledger: Ledger, plans: Plans, layers: Layers, first: int, last: int) -> None:
    """Write the plans of users ``first`` to ``last`` into the ledger, and their costs and bounds into ``plans``."""
    for user in range(first, last):
        _plan_user(ledger, plans, layers, ledger.users[user], plans.users[user])
