"""Each user's cheapest plan when server capacity is priced instead of limited."""

import math
from typing import NamedTuple

import numpy as np

from baselines.exact.priced_walk import Layers, cheapest_walk
from mec_env.aliases import Array, Record
from mec_env.core.clocks import balance, money, task_cost
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.prepare import ascending
from mec_env.core.settle import settle_device
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Tables, record

SUBSET_STEPS = 600
PLAN = record("", "bound cost")  # for each user; ``cost`` leaves out the prices
# For each request: its checkpoints; off the device, its mode, cost and bound; on it, its priced cost.
CHOICE = record("since until mode local", "cost bound at_home")


class Plans(NamedTuple):
    users: Array
    requests: Array
    rent: Array  # (servers, checkpoints + 1): running sums of the prices


@kernel
def offload_cost(t: Tables, request: Record) -> float:
    """Of the walk and clocks in the request's functions."""
    charge = 0.0
    for function in t.functions[request.first : request.first + request.length]:
        charge += t.servers[function.server].price * money(function.work, function.clock)
    return float(request.transmit_cost + request.money_weight * charge)


@kernel
def _relax_device(t: Tables, plans: Plans, layers: Layers, user: Record, price: float) -> tuple[float, float]:
    """The user's least cost, and the device's load, if the device too has a ``price`` and no limit."""
    value, load = -price * user.capacity, 0.0
    for r in range(user.first, user.last):
        request, choice = t.requests[r], plans.requests[r]
        choice.at_home = request.local_cost + price * request.local_least  # a lower bound, enough to rule it out
        if request.local_least > user.capacity * (1 + 1e-12):
            choice.at_home = math.inf
        elif choice.at_home < choice.bound:
            for k in range(request.length):
                task = layers.tasks[k]
                task.work, task.weight, task.price = (t.functions[request.first + k].work, request.energy_weight, price)
                task.pegged, task.clock = False, 1.0
            balance(layers.tasks, 0, request.length, user.deadline_s, True)
            choice.at_home = clock = 0.0
            for task in layers.tasks[: request.length]:
                choice.at_home += task_cost(task, True) + price * task.clock
                clock += task.clock
            load += clock * (choice.at_home < choice.bound)
        value += min(choice.at_home, choice.bound)
    return value, load


@allocating_kernel
def _best_subset(t: Tables, plans: Plans, user: Record, relaxed: float) -> float:
    """Search the local subsets, nearest the relaxed choice first. Return a bound on the user's value."""
    count = user.last - user.first
    keys, best = np.zeros(count), 0.0
    for k in range(count):
        choice = plans.requests[user.first + k]
        keys[k], choice.local = -abs(choice.at_home - choice.bound), False
        best += choice.bound
    order, tried = ascending(keys), np.zeros(count + 1, np.int64)
    floor, least = np.zeros(count + 1), np.zeros(count + 1)
    floor[0], depth, steps = relaxed, 0, 0
    while depth >= 0 and steps < SUBSET_STEPS:
        if depth == count:
            value = settle_device(t, user.first, user.last, False)
            for r in range(user.first, user.last):
                value += 0.0 if t.requests[r].mode == LOCAL else plans.requests[r].bound
            for r in range(user.first, user.last if value < best else user.first):
                plans.requests[r].local = t.requests[r].mode == LOCAL
            best, steps = min(best, value), steps + 1 + count // 2
        if depth == count or tried[depth] == 2:
            depth -= 1
            continue
        request, choice = t.requests[user.first + order[depth]], plans.requests[user.first + order[depth]]
        local = (choice.at_home < choice.bound) != (tried[depth] == 1)
        floor[depth + 1] = floor[depth] - (keys[order[depth]] if tried[depth] else 0.0)
        least[depth + 1] = least[depth] + local * request.local_least
        tried[depth] += 1
        if floor[depth + 1] < best and least[depth + 1] <= user.capacity * (1 + 1e-12):
            request.mode = LOCAL if local else REJECT
            depth += 1
            tried[depth] = 0
    return best if depth < 0 else relaxed


@kernel
def _plan_user(t: Tables, plans: Plans, layers: Layers, u: int) -> None:
    user, plan, penalty = t.users[u], plans.users[u], t.episode[0].reject_penalty
    equal = highest = plan.bound = 0.0
    for r in range(user.first, user.last):
        request, choice = t.requests[r], plans.requests[r]
        for m in range(len(t.servers)):
            for depth in range(request.length):
                layers.price[depth, m] = max(plans.rent[m, choice.until] - plans.rent[m, choice.since], 0.0)
        cutoff = penalty - request.transmit_cost
        bound, value = cheapest_walk(t, layers, request, cutoff)
        choice.mode = OFFLOAD if value < cutoff else REJECT
        choice.bound = request.transmit_cost + bound if bound < cutoff else penalty
        choice.cost = offload_cost(t, request) if value < cutoff else penalty
        choice.local = request.local_cost < choice.bound
        equal += request.local_equal * choice.local
        highest = max(highest, (choice.bound - request.local_cost) / request.local_least)
        plan.bound += min(request.local_cost, choice.bound)
    if equal > user.capacity:
        low = 0.0
        for _ in range(24):
            middle = (low + highest) / 2
            fits = _relax_device(t, plans, layers, user, middle)[1] <= user.capacity
            low, highest = (low, middle) if fits else (middle, highest)
        plan.bound = _best_subset(t, plans, user, _relax_device(t, plans, layers, user, highest)[0])
    plan.cost = 0.0
    for r in range(user.first, user.last):
        choice = plans.requests[r]
        t.requests[r].mode = LOCAL if choice.local else choice.mode
        plan.cost += 0.0 if choice.local else choice.cost
    plan.cost += settle_device(t, user.first, user.last, False)


@kernel
def plan_users(t: Tables, plans: Plans, layers: Layers, first: int, last: int) -> None:
    """Write the plans of users ``first`` to ``last`` into the tables, and their costs and bounds into ``plans``."""
    for u in range(first, last):
        _plan_user(t, plans, layers, u)
