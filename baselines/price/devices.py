"""Which requests each device could keep: a small knapsack for each user.

A few undecided requests are *in question*, and each subset of those is a *plan* with a cost. Where a user has more,
those that gain most for their size are sure of the device, and those that gain least are sure not to have it.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.price.device_duals import DeviceDuals, add_to_plan, new_device_duals, plan_cost, start_empty_plan
from baselines.price.parameters import MARKET
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.costs import device_cost
from mec_env.core.ledger import LOCAL, UNDECIDED, Ledger, chain_of
from mec_env.core.records import record
from mec_env.core.sorting import ascending
from mec_env.core.tolerances import within

NOT_IN_QUESTION = -1

DEMAND = record(  # an undecided request
    slot=int,  # its bit in its user's plans, or NOT_IN_QUESTION
    outside=float,  # its cost if it takes no candidate: the penalty, or less if it is sure of its device
    value=float,  # its least cost with dual cost, if no plan keeps it
    leaves=float,  # the chance that no plan does
    temperature=float,  # the difference in cost within which its choices blur
    has_no_walk=bool,  # no walk fits any more
    forced=bool,  # its device had no room for it, when the decision order was last set
)
_SUMS = record(  # over the requests of a plan
    equal_cost=float,
    equal_load=float,
    least_cost=float,  # at the least clocks
    least_load=float,
)


class Plans(NamedTuple):
    questioned: Array  # for each user, how many requests are in question,
    requests: Array  # (users, in question): and which
    cost: Array  # (users, plans): of the device, if it keeps those whose bits are set; infinite if it cannot
    chance: Array  # (users, plans)
    temperature: Array  # for each user
    sums: Array  # scratch, for each plan
    duals: DeviceDuals


def new_plans(ledger: Ledger) -> Plans:
    users, plans = len(ledger.users), 2**MARKET.in_question
    by_plan = np.zeros((users, plans)), np.zeros((users, plans))
    by_user = np.zeros(users, np.int64), np.zeros((users, MARKET.in_question), np.int64)
    return Plans(*by_user, *by_plan, np.zeros(users), np.zeros(plans, _SUMS), new_device_duals(ledger, plans))


@kernel
def _add(ledger: Ledger, request: Record, sums: Record) -> None:
    sums.equal_cost += request.local_cost
    sums.equal_load += request.local_equal
    sums.least_load += request.local_least
    for function in chain_of(ledger, request):
        clock = request.local_least * function.root / request.roots
        sums.least_cost += device_cost(request, function.work, clock)


@kernel
def _add_to_all_plans(ledger: Ledger, plans: Plans, index: int) -> None:
    """The first plan keeps none of the requests in question, and the others are made from it."""
    _add(ledger, ledger.requests[index], plans.sums[0])
    add_to_plan(plans.duals, index, 0, 0)


@kernel
def _device_cost(sums: Record, capacity: float) -> float:
    """Between equal clocks and the least, cost and load are each nearly a parabola, flat at opposite ends.

    This estimate spares a slave problem for each of a user's 64 plans, and ``JCORA-Market-v0`` is released with it.
    """
    if sums.equal_load <= capacity:
        return float(sums.equal_cost)
    if not within(sums.least_load, capacity):
        return math.inf
    spare = max(capacity - sums.least_load, 0.0)
    thrift = 1 - math.sqrt(spare / (sums.equal_load - sums.least_load)) if spare else 1.0
    return float(sums.equal_cost + (sums.least_cost - sums.equal_cost) * thrift**2)


@allocating_kernel
def _narrow_down(ledger: Ledger, demands: Array, plans: Plans, number: int, asked: int) -> None:
    """Put in question the request ``asked`` and those near where the device fills up. Every plan keeps those before."""
    user, questioned = ledger.users[number], plans.requests[number]
    sparseness = np.full(user.last - user.first, math.inf)
    for own in range(len(sparseness)):
        request, demand = ledger.requests[user.first + own], demands[user.first + own]
        if request.mode == UNDECIDED and user.first + own != asked:
            sparseness[own] = (request.local_cost - demand.value) / request.local_least
    densest_first, count, waiting, fitting = ascending(sparseness), 0, 0, 0
    room = ledger.free[user.resource]
    for own in densest_first:
        if sparseness[own] < math.inf:
            room -= ledger.requests[user.first + own].local_least
            waiting, fitting = waiting + 1, fitting + (room >= 0)
    if user.first <= asked < user.last:
        questioned[0], count = asked, 1
    first = min(max(fitting - MARKET.in_question // 2, 0), waiting - (MARKET.in_question - count))
    for place in range(first + MARKET.in_question - count):
        index = user.first + densest_first[place]
        if place >= first:
            questioned[count + place - first] = index
        else:
            demands[index].outside = min(demands[index].outside, ledger.requests[index].local_cost)
            _add_to_all_plans(ledger, plans, index)


@kernel
def list_plans(ledger: Ledger, demands: Array, plans: Plans, number: int, asked: int) -> None:
    """For user ``number``. If ``asked`` is one of its undecided requests, that is in question."""
    user, questioned, sums, count = ledger.users[number], plans.requests[number], plans.sums, 0
    sums[0].equal_cost = sums[0].equal_load = sums[0].least_cost = sums[0].least_load = 0.0
    start_empty_plan(plans.duals, number, user.capacity)
    for index in range(user.first, user.last):
        demand = demands[index]
        demand.slot, demand.outside, demand.leaves = NOT_IN_QUESTION, ledger.requests[index].penalty, 1.0
        if ledger.requests[index].mode == LOCAL:
            _add_to_all_plans(ledger, plans, index)
        elif ledger.requests[index].mode == UNDECIDED:
            questioned[count % MARKET.in_question] = index
            count += 1
    if count > MARKET.in_question:
        _narrow_down(ledger, demands, plans, number, asked)
    plans.questioned[number] = min(count, MARKET.in_question)
    for slot in range(plans.questioned[number]):
        demands[questioned[slot]].slot, alone = slot, sums[1 << slot]
        alone.equal_cost = alone.equal_load = alone.least_cost = alone.least_load = 0.0
        _add(ledger, ledger.requests[questioned[slot]], alone)
        for plan in range((1 << slot) - 1, -1, -1):  # downwards, since ``alone`` is the place of the first
            without, total = sums[plan], sums[plan + (1 << slot)]
            total.equal_cost = without.equal_cost + alone.equal_cost
            total.equal_load = without.equal_load + alone.equal_load
            total.least_cost = without.least_cost + alone.least_cost
            total.least_load = without.least_load + alone.least_load
            add_to_plan(plans.duals, questioned[slot], plan, plan + (1 << slot))
    for plan in range(1 << plans.questioned[number]):
        cost = _device_cost(sums[plan], user.capacity)
        plans.cost[number, plan] = plan_cost(plans.duals, plan) if plans.duals.sums.size and cost < math.inf else cost


@kernel
def value_plans(demands: Array, plans: Plans, number: int) -> int:
    """Put in ``plans.chance`` each one's cost, with the values of those that it leaves out. Return the best."""
    values, best = plans.chance[number], 0
    values[0] = 0.0
    for slot in range(plans.questioned[number]):
        for plan in range(1 << slot):
            values[plan + (1 << slot)] = values[plan]
            values[plan] += demands[plans.requests[number, slot]].value
    for plan in range(1 << plans.questioned[number]):
        values[plan] += plans.cost[number, plan]
        if values[plan] < values[best]:
            best = plan
    return best


@kernel
def cost_of_keeping(demands: Array, plans: Plans, number: int, index: int) -> float:
    """What a request in question adds on its device, with all that it crowds out; infinite if it cannot stay."""
    value_plans(demands, plans, number)
    kept = left_out = math.inf
    for plan in range(1 << plans.questioned[number]):
        if plan >> demands[index].slot & 1:
            kept = min(kept, plans.chance[number, plan])
        else:
            left_out = min(left_out, plans.chance[number, plan])
    return float(kept - left_out + demands[index].value)


@kernel
def fill_up(plans: Plans, number: int, plan: int) -> int:
    """After ``value_plans``: add to a plan what still fits, least loss first. What is then left out must leave."""
    while True:
        fuller, least = plan, math.inf
        for slot in range(plans.questioned[number]):
            if not plan >> slot & 1 and plans.chance[number, plan | 1 << slot] < least:
                fuller, least = plan | 1 << slot, plans.chance[number, plan | 1 << slot]
        if fuller == plan:
            return plan
        plan = fuller


@kernel
def cost_beside(demand: Record, plans: Plans, number: int, plan: int, fullest: int) -> float:
    """What a request pays with no server, beside its user's ``plan``. Only those in the ``fullest`` have room."""
    if demand.slot == NOT_IN_QUESTION or not fullest >> demand.slot & 1:
        return float(demand.outside)
    bit = 1 << demand.slot
    return float(min(plans.cost[number, plan | bit] - plans.cost[number, plan & ~bit], demand.outside))
