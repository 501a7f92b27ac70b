"""Prices at which the demand of the undecided requests meets the free capacity.

Each user picks among its plans, and each request among its candidates, by a sharp softmin. That makes demand smooth in
the prices, and Newton's method on the resulting concave dual finds them.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.candidates import candidate_use, hurry_function, hurry_uplink, priced_clock, set_rates
from baselines.price.devices import value_plans
from baselines.price.market import Market, value_request
from baselines.price.parameters import MARKET
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.newton import newton_step
from mec_env.core.resources import USES, has_limits
from mec_env.core.tables import OFFLOAD, UNDECIDED, UNLIMITED, Ledger
from mec_env.core.uplink import airtime, shares_uplink, uplink_of

_LEAST_TEMPERATURE, _LEAST_REACH = 1e-14, 1e-30


class SparseUsage(NamedTuple):
    """An amount of each resource, of which few are not 0."""

    amounts: Array
    filled: Array  # those resources,
    size: Array  # (1,): and how many they are


class Clearing(NamedTuple):
    """Scratch, for each resource."""

    excess: Array  # of demand over what is free
    step: Array
    start: Array  # the prices that a step starts from
    reach: Array
    curvature: Array  # (resources, resources): how fast demand falls as prices rise
    usage: SparseUsage


def new_clearing(ledger: Ledger) -> Clearing:
    count = len(ledger.capacity)
    usage = SparseUsage(np.zeros(count), np.zeros(count, np.int64), np.zeros(1, np.int64))
    excess, step, start, reach = np.zeros((4, count))
    return Clearing(excess, step, start, reach, np.zeros((count, count)), usage)


@inline_kernel
def _add_usage(usage: SparseUsage, resource: int, amount: float) -> None:
    if not usage.amounts[resource]:
        usage.filled[usage.size[0]] = resource
        usage.size[0] += 1
    usage.amounts[resource] = usage.amounts[resource] + amount or _LEAST_REACH  # so that it is listed only once


@inline_kernel
def _add_candidate(
    ledger: Ledger, market: Market, index: int, place: int, weight: float, limits: bool, usage: SparseUsage
) -> None:
    request, candidate, servers = (
        ledger.requests[index],
        market.candidates.rows[index, place],
        market.candidates.servers[index, place],
    )
    for depth in range(request.length):
        clock = priced_clock(ledger, market.prices, request, candidate, servers, depth)
        if request.delay_cost:
            clock, _ = hurry_function(ledger, market.prices, request, depth, servers[depth], clock)
        _add_usage(usage, servers[depth], weight * clock)
        if limits:
            for use in USES:
                resource, amount = candidate_use(ledger, request, servers, depth, use)
                if resource != UNLIMITED:
                    _add_usage(usage, resource, weight * amount)
    if shares_uplink(ledger, request):
        share, _ = hurry_uplink(ledger, market.prices, request, candidate.share)
        _add_usage(usage, uplink_of(ledger, request), weight * share)


@kernel
def _add_hurry(ledger: Ledger, market: Market, request: Record, usage: SparseUsage) -> float:
    """What an offloaded request will take beyond its reserved speeds. Return what it gains by that."""
    total = 0.0
    for depth in range(request.length):
        function = ledger.functions[request.first + depth]
        clock, gain = hurry_function(ledger, market.prices, request, depth, function.server, function.clock)
        _add_usage(usage, function.server, clock - function.clock)
        total += gain
    if shares_uplink(ledger, request):
        share, gain = hurry_uplink(ledger, market.prices, request, request.share)
        _add_usage(usage, uplink_of(ledger, request), share - request.share)
        total += gain
    return total


@kernel
def _add_hurry_hessian(ledger: Ledger, market: Market, request: Record, curvature: Array) -> None:
    """A hurried speed falls with the root of its price."""
    prices = market.prices
    for depth in range(request.length):
        function = ledger.functions[request.first + depth]
        clock, gain = hurry_function(ledger, prices, request, depth, function.server, function.clock)
        curvature[function.server, function.server] += clock / (2 * prices.rate[function.server] ** 2) if gain else 0.0
    if shares_uplink(ledger, request):
        uplink, (share, gain) = uplink_of(ledger, request), hurry_uplink(ledger, prices, request, request.share)
        if gain and share < min(ledger.capacity[uplink], 1.0):
            curvature[uplink, uplink] += share / (2 * prices.price[uplink])


@inline_kernel
def _add_expected_usage(ledger: Ledger, market: Market, index: int, weight: float, usage: SparseUsage) -> None:
    """What a request is expected to use, if it leaves its device."""
    for place in range(market.candidates.listed[index]):
        chance = market.candidates.rows[index, place].chance
        if chance:
            _add_candidate(ledger, market, index, place, weight * chance, has_limits(ledger), usage)


@inline_kernel
def _add_outer_product(usage: SparseUsage, curvature: Array, weight: float) -> None:
    """Add the usage's outer product with itself, times ``weight``."""
    filled = usage.filled[: usage.size[0]]
    for one in filled:
        for another in filled:
            curvature[one, another] += weight * usage.amounts[one] * usage.amounts[another]
    for one in filled:
        usage.amounts[one] = 0.0
    usage.size[0] = 0


@inline_kernel
def _odds(cost: float, least: float, temperature: float) -> float:
    behind = (cost - least) / temperature
    return math.exp(-behind) if behind < MARKET.negligible_temperatures else 0.0


@inline_kernel
def _choose_candidates(ledger: Ledger, market: Market, index: int) -> float:
    """Set the chances of a request's candidates, and return its softened value."""
    demand, least = market.demands[index], value_request(ledger, market, index)
    candidates, total = (
        market.candidates.rows[index, : market.candidates.listed[index]],
        _odds(demand.outside, least, demand.temperature),
    )
    for candidate in candidates:
        candidate.chance = _odds(candidate.priced, least, demand.temperature)
        total += candidate.chance
    for candidate in candidates:
        candidate.chance /= total
    demand.value = least - demand.temperature * math.log(total)
    return float(demand.value)


@kernel
def _choose_plans(market: Market, number: int) -> float:
    """Set the chances of a user's plans, and of its requests leaving. Return its softened value."""
    plans, count = market.plans, market.plans.questioned[number]
    chances, total = plans.chance[number, : 1 << count], 0.0
    least = chances[value_plans(market.demands, plans, number)]
    for plan in range(len(chances)):
        chances[plan] = _odds(chances[plan], least, plans.temperature[number])
        total += chances[plan]
    for slot in range(count):
        market.demands[plans.requests[number, slot]].leaves = 0.0
    for plan in range(len(chances)):
        chances[plan] /= total
        for slot in range(count if chances[plan] else 0):
            market.demands[plans.requests[number, slot]].leaves += 0.0 if plan >> slot & 1 else chances[plan]
    return float(least - plans.temperature[number] * math.log(total))


@kernel
def _demand(ledger: Ledger, market: Market, clearing: Clearing) -> float:
    """Set every chance and each resource's excess demand at the market's prices. Return the dual value."""
    set_rates(market.prices)
    value, usage = 0.0, clearing.usage
    for number in range(len(ledger.users)):
        user = ledger.users[number]
        for index in range(user.first, user.last):
            if ledger.requests[index].mode == UNDECIDED:
                own = _choose_candidates(ledger, market, index)
                value += own if market.demands[index].slot < 0 else 0.0
        value += _choose_plans(market, number) if market.plans.questioned[number] else 0.0
        for index in range(user.first, user.last):
            if ledger.requests[index].mode == UNDECIDED and market.demands[index].leaves:
                _add_expected_usage(ledger, market, index, market.demands[index].leaves, usage)
            elif ledger.requests[index].mode == OFFLOAD and ledger.requests[index].delay_cost:
                value -= _add_hurry(ledger, market, ledger.requests[index], usage)
    for resource in range(len(clearing.excess)):
        free = max(ledger.free[resource], 0.0)
        clearing.excess[resource], usage.amounts[resource] = usage.amounts[resource] - free, 0.0
        value -= market.prices.price[resource] * free
    usage.size[0] = 0
    return value


@inline_kernel
def _add_speeds_hessian(
    ledger: Ledger, market: Market, index: int, place: int, weight: float, clearing: Clearing
) -> None:
    """How a candidate's speeds fall as their prices rise, and at a tight deadline how the others make up for that."""
    request, candidate = ledger.requests[index], market.candidates.rows[index, place]
    usage, curvature, time_s = clearing.usage, clearing.curvature, candidate.time_s
    _add_candidate(ledger, market, index, place, 1.0, False, usage)
    for resource in usage.filled[: usage.size[0]]:
        if resource < len(ledger.servers):
            curvature[resource, resource] += weight * usage.amounts[resource] / (2 * market.prices.rate[resource] ** 2)
        elif usage.amounts[resource] < min(ledger.capacity[resource], 1.0) and market.prices.price[resource]:
            curvature[resource, resource] += weight * usage.amounts[resource] / (2 * market.prices.price[resource])
        else:  # a whole channel, which does not respond
            time_s, usage.amounts[resource] = time_s - airtime(request) / usage.amounts[resource], 0.0
    tight = candidate.pace**2 >= request.delay_cost
    _add_outer_product(usage, curvature, -weight / (2 * candidate.pace**2 * time_s) if tight else 0.0)


@inline_kernel
def _add_request_hessian(ledger: Ledger, market: Market, index: int, clearing: Clearing) -> None:
    """One request's term in the Hessian of the smoothed dual: Cov(usage) / temperature, and its clocks' response."""
    demand, usage, curvature = market.demands[index], clearing.usage, clearing.curvature
    for place in range(market.candidates.listed[index]):
        candidate = market.candidates.rows[index, place]
        weight = demand.leaves * candidate.chance
        if weight < MARKET.least_probability:
            continue
        _add_speeds_hessian(ledger, market, index, place, weight, clearing)
        _add_candidate(ledger, market, index, place, 1.0, has_limits(ledger), usage)
        for resource in usage.filled[: usage.size[0]]:
            sensitivity = demand.temperature / (usage.size[0] * usage.amounts[resource])
            clearing.reach[resource] = max(clearing.reach[resource], sensitivity)
        _add_outer_product(usage, curvature, weight / demand.temperature)
    for place in range(market.candidates.listed[index]):
        if demand.leaves * market.candidates.rows[index, place].chance >= MARKET.least_probability:
            _add_candidate(
                ledger, market, index, place, market.candidates.rows[index, place].chance, has_limits(ledger), usage
            )
    _add_outer_product(usage, curvature, -demand.leaves / demand.temperature)


@kernel
def _add_user_hessian(ledger: Ledger, market: Market, number: int, clearing: Clearing) -> None:
    """One user's term in that Hessian: the covariance of its plans' usage, over its temperature."""
    plans, count = market.plans, market.plans.questioned[number]
    for plan in range(1 << count if count else 0):
        if MARKET.least_probability < plans.chance[number, plan] < 1 - MARKET.least_probability:
            for slot in range(count):
                index = plans.requests[number, slot]
                surprise = 1 - (plan >> slot & 1) - market.demands[index].leaves
                if abs(surprise) > MARKET.least_probability:
                    _add_expected_usage(ledger, market, index, surprise, clearing.usage)
            _add_outer_product(
                clearing.usage, clearing.curvature, plans.chance[number, plan] / plans.temperature[number]
            )


@kernel
def _plan_step(ledger: Ledger, market: Market, clearing: Clearing) -> None:
    price = market.prices.price
    for resource in range(len(price)):
        clearing.start[resource], clearing.reach[resource] = price[resource], 0.0
        for other in range(len(price)):
            clearing.curvature[resource, other] = 0.0
    for number in range(len(ledger.users)):
        for index in range(ledger.users[number].first, ledger.users[number].last):
            if ledger.requests[index].mode == UNDECIDED and market.demands[index].leaves >= MARKET.least_probability:
                _add_request_hessian(ledger, market, index, clearing)
            elif ledger.requests[index].mode == OFFLOAD and ledger.requests[index].delay_cost:
                _add_hurry_hessian(ledger, market, ledger.requests[index], clearing.curvature)
        _add_user_hessian(ledger, market, number, clearing)
    for resource in range(len(price)):
        clearing.reach[resource] = (
            MARKET.step_in_sensitivities * clearing.reach[resource]
            + MARKET.step_in_prices * price[resource]
            + _LEAST_REACH
        )
    newton_step(clearing.curvature, clearing.reach, price, clearing.excess, clearing.step)


@kernel
def _set_temperatures(ledger: Ledger, market: Market, temperature: float) -> float:
    """Return the sum of the requests' temperatures."""
    total = 0.0
    for number in range(len(ledger.users)):
        user, least = ledger.users[number], math.inf
        for index in range(user.first, user.last):
            if ledger.requests[index].mode == UNDECIDED:
                demand = market.demands[index]
                demand.temperature = temperature * value_request(ledger, market, index) + _LEAST_TEMPERATURE
                least, total = min(least, demand.temperature), total + demand.temperature
        market.plans.temperature[number] = MARKET.user_temperature * least
    return total


@kernel
def clear_market(ledger: Ledger, market: Market, clearing: Clearing, temperature: float, iterations: int) -> None:
    """Improve the prices. ``temperature`` is the share of a request's cost within which its choices blur."""
    price, settled = market.prices.price, MARKET.least_rise * _set_temperatures(ledger, market, temperature)
    value = _demand(ledger, market, clearing)
    for _ in range(iterations):
        _plan_step(ledger, market, clearing)
        before = value
        for backtracks in range(MARKET.most_backtracks + 1):
            share = MARKET.backtrack_factor**backtracks if backtracks < MARKET.most_backtracks else 0.0
            for resource in range(len(price)):
                price[resource] = (
                    max(clearing.start[resource] + share * clearing.step[resource], 0.0)
                    if share
                    else clearing.start[resource]
                )
            value = _demand(ledger, market, clearing)
            if value >= before:
                break
        if not value - before > settled:
            return
