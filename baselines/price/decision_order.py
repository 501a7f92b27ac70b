"""The order of decisions: those that need the servers first, and those that could do without them last.

Then what goes wrong in packing falls on requests that lose little by it.
"""

import math

import numpy as np

from baselines.price.devices import cost_beside, fill_up, value_plans
from baselines.price.market import Market
from baselines.price.parameters import MARKET
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.costs import cost_of_delay
from mec_env.core.ledger import UNDECIDED, Ledger
from mec_env.core.sorting import ascending
from mec_env.core.tolerances import TINY

_COULD_STAY, _NO_ROOM_ON_DEVICE, _SURE_TO_LEAVE = 1, 2, 3  # urgencies
_LATEST = 1e300


@kernel
def _priority(ledger: Ledger, market: Market, index: int, otherwise: float) -> float:
    """Sort key; the lowest goes first. Requests that must be offloaded come before those that could stay local.

    Requests that are sure to be served have keys below 0, largest first. The rest follow, highest bid first.
    """
    candidates = market.candidates
    priced = math.inf
    cost = 0.0
    for candidate in candidates.options.head[index, : candidates.listed[index]]:
        if candidate.priced < priced:
            priced, cost = candidate.priced, candidate.cost
    if priced == math.inf:
        return _LATEST
    cost -= cost_of_delay(ledger.requests[index], ledger.requests[index].deadline_s)  # which hurrying lowers
    bid, need = (otherwise - cost) / (priced - cost + TINY), ledger.requests[index].need
    if bid < MARKET.sure_bid:
        return float(min(MARKET.sure_bid - bid, _LATEST))
    demand = market.demands[index]
    if not demand.forced:
        urgency = _COULD_STAY
    elif demand.leaves > MARKET.sure_probability:
        urgency = _SURE_TO_LEAVE
    else:
        urgency = _NO_ROOM_ON_DEVICE
    return float(-urgency - need / (1 + need))


@allocating_kernel
def set_decision_order(ledger: Ledger, market: Market, order: Array, state: Record) -> None:
    """Sort the undecided requests, which are ``order[state.turn:]``, and count how many are expected to leave."""
    priority = np.zeros(len(order))
    state.leaving = state.forced = state.mean_need = 0.0
    for number in range(len(ledger.users)):
        user, plan = ledger.users[number], value_plans(market.demands, market.plans, number)
        fullest = fill_up(market.plans, number, plan)
        for index in range(user.first, user.last):
            demand = market.demands[index]
            if ledger.requests[index].mode != UNDECIDED:
                continue
            otherwise = cost_beside(demand, market.plans, number, plan, fullest)
            demand.forced = otherwise >= ledger.requests[index].penalty
            priority[index] = _priority(ledger, market, index, otherwise)
            for chance in market.candidates.chance[index, : market.candidates.listed[index]]:
                state.leaving += demand.leaves * chance
                state.forced += demand.leaves * chance * demand.forced
                state.mean_need += demand.leaves * chance * ledger.requests[index].need
    state.mean_need /= state.leaving + TINY
    waiting, keys = order[state.turn :].copy(), np.zeros(len(order) - state.turn)
    for place in range(len(waiting)):
        keys[place] = priority[waiting[place]]
    for place, chosen in enumerate(ascending(keys)):
        order[state.turn + place] = waiting[chosen]


@kernel
def call_displaced(ledger: Ledger, market: Market, number: int, waiting: Array) -> None:
    """A request has stayed on this user's device. Any that now has no room there goes first."""
    user, plan, called = ledger.users[number], value_plans(market.demands, market.plans, number), 0
    fullest = fill_up(market.plans, number, plan)
    for index in range(user.first, user.last):
        demand = market.demands[index]
        if ledger.requests[index].mode != UNDECIDED or demand.forced or demand.has_no_walk:
            continue
        if cost_beside(demand, market.plans, number, plan, fullest) >= ledger.requests[index].penalty:
            place = called
            while waiting[place] != index:
                place += 1
            for later in range(place, called, -1):
                waiting[later] = waiting[later - 1]
            demand.forced, waiting[called], called = True, index, called + 1
