"""Prices at which the demand of the undecided requests meets the free capacity.

Each user picks among its plans, and each request among its candidates, by a sharp softmin. That makes demand smooth in
the prices, and Newton's method on the resulting concave dual finds them.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.lagrangian.linear_costs import Prices, hurry, set_rates
from baselines.lagrangian.shortlists import Shortlists, listed_option
from baselines.price.devices import value_plans
from baselines.price.market import Market, value_request
from baselines.price.parameters import MARKET
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import OFFLOAD, UNDECIDED, Ledger, shared_count
from mec_env.core.newton import newton_step
from mec_env.core.options import Option, held_by, stages_of, uses_of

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
    count = shared_count(ledger)
    usage = SparseUsage(np.zeros(count), np.zeros(count, np.int64), np.zeros(1, np.int64))
    excess, step, start, reach = np.zeros((4, count))
    return Clearing(excess, step, start, reach, np.zeros((count, count)), usage)


@kernel
def _add_usage(usage: SparseUsage, resource: int, amount: float) -> None:
    if not usage.amounts[resource]:
        usage.filled[usage.size[0]] = resource
        usage.size[0] += 1
    usage.amounts[resource] = usage.amounts[resource] + amount or _LEAST_REACH  # so that it is listed only once


@kernel
def _add_uses(usage: SparseUsage, uses: Array, weight: float) -> None:
    for use in uses:
        _add_usage(usage, use.resource, weight * use.amount)


@kernel
def _responds(ledger: Ledger, resource: int, speed: float) -> bool:
    """Whether a speed falls as its price rises. One that is held at the most that its resource allows does not."""
    return bool(speed < ledger.resources[resource].most)


@kernel
def _add_hurry(ledger: Ledger, market: Market, request: Record, usage: SparseUsage) -> float:
    """What an offloaded request will take beyond its reserved speeds. Return what it gains by that."""
    total = 0.0
    for stage in stages_of(held_by(ledger, request)):
        speed, gain = hurry(ledger, market.prices, request, stage)
        _add_usage(usage, stage.resource, speed - stage.amount)
        total += gain
    return total


@kernel
def _add_hurry_hessian(ledger: Ledger, market: Market, request: Record, curvature: Array) -> None:
    """A hurried speed falls with the root of its price."""
    for stage in stages_of(held_by(ledger, request)):
        speed, gain = hurry(ledger, market.prices, request, stage)
        if gain and _responds(ledger, stage.resource, speed):
            curvature[stage.resource, stage.resource] += speed / (2 * market.prices.rate[stage.resource] ** 2)


@kernel
def _add_expected_usage(candidates: Shortlists, index: int, weight: float, usage: SparseUsage) -> None:
    """What a request is expected to use, if it leaves its device."""
    for place in range(candidates.listed[index]):
        if candidates.chance[index, place]:
            _add_uses(usage, uses_of(listed_option(candidates, index, place)), weight * candidates.chance[index, place])


@kernel
def _add_outer_product(usage: SparseUsage, curvature: Array, weight: float) -> None:
    """Add the usage's outer product with itself, times ``weight``."""
    filled = usage.filled[: usage.size[0]]
    for one in filled:
        for another in filled:
            curvature[one, another] += weight * usage.amounts[one] * usage.amounts[another]
    for one in filled:
        usage.amounts[one] = 0.0
    usage.size[0] = 0


@kernel
def _odds(cost: float, least: float, temperature: float) -> float:
    behind = (cost - least) / temperature
    return math.exp(-behind) if behind < MARKET.negligible_temperatures else 0.0


@kernel
def _choose_candidates(ledger: Ledger, market: Market, index: int) -> float:
    """Set the chances of a request's candidates, and return its softened value."""
    demand, least = market.demands[index], value_request(ledger, market, index)
    heads, chances = market.candidates.options.head[index], market.candidates.chance[index]
    count, total = market.candidates.listed[index], _odds(demand.outside, least, demand.temperature)
    for place in range(count):
        chances[place] = _odds(heads[place].priced, least, demand.temperature)
        total += chances[place]
    for place in range(count):
        chances[place] /= total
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
    set_rates(ledger, market.prices)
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
                _add_expected_usage(market.candidates, index, market.demands[index].leaves, usage)
            elif ledger.requests[index].mode == OFFLOAD and ledger.requests[index].delay_cost:
                value -= _add_hurry(ledger, market, ledger.requests[index], usage)
    for resource in range(len(clearing.excess)):
        free = max(ledger.free[resource], 0.0)
        clearing.excess[resource], usage.amounts[resource] = usage.amounts[resource] - free, 0.0
        value -= market.prices.price[resource] * free
    usage.size[0] = 0
    return value


@kernel
def _add_speeds_hessian(
    ledger: Ledger, prices: Prices, request: Record, option: Option, weight: float, clearing: Clearing
) -> None:
    """How a candidate's speeds fall as their prices rise, and at a tight deadline how the others make up for that."""
    usage, curvature, time_s = clearing.usage, clearing.curvature, option.head.time_s
    for stage in stages_of(option):
        if _responds(ledger, stage.resource, stage.amount):
            _add_usage(usage, stage.resource, stage.amount)
        else:
            time_s -= stage.work / stage.amount
    for resource in usage.filled[: usage.size[0]]:
        curvature[resource, resource] += weight * usage.amounts[resource] / (2 * prices.rate[resource] ** 2)
    worth = option.head.pace**2
    _add_outer_product(usage, curvature, -weight / (2 * worth * time_s) if worth >= request.delay_cost else 0.0)


@kernel
def _add_request_hessian(ledger: Ledger, market: Market, index: int, clearing: Clearing) -> None:
    """One request's term in the Hessian of the smoothed dual: Cov(usage) / temperature, and its speeds' response."""
    demand, usage, curvature, candidates = market.demands[index], clearing.usage, clearing.curvature, market.candidates
    chances = candidates.chance[index, : candidates.listed[index]]
    for place, chance in enumerate(chances):
        option, weight = listed_option(candidates, index, place), demand.leaves * chance
        if weight < MARKET.least_probability:
            continue
        _add_speeds_hessian(ledger, market.prices, ledger.requests[index], option, weight, clearing)
        _add_uses(usage, uses_of(option), 1.0)
        for resource in usage.filled[: usage.size[0]]:
            sensitivity = demand.temperature / (usage.size[0] * usage.amounts[resource])
            clearing.reach[resource] = max(clearing.reach[resource], sensitivity)
        _add_outer_product(usage, curvature, weight / demand.temperature)
    for place, chance in enumerate(chances):
        if demand.leaves * chance >= MARKET.least_probability:
            _add_uses(usage, uses_of(listed_option(candidates, index, place)), chance)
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
                    _add_expected_usage(market.candidates, index, surprise, clearing.usage)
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
