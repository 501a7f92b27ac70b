"""Prices at which the demand still to come meets the free capacity.

Each later request picks among its walks and its device by a sharp softmin, which makes demand
smooth in the prices. Newton's method on the resulting concave dual finds them.
"""

import math

import numpy as np

from baselines.price.market import Market, bundles_of, cheapest, parts_of
from mec_env.aliases import Array
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.newton import newton_step

_NEGLIGIBLE = 16  # a bundle this many softnesses behind the best is never chosen
_LEAST_SOFTNESS, _LEAST_REACH = 1e-14, 1e-30
# A price moves in one step by at most about this many times what would sway a buyer, and this many times itself.
_SWAYS, _MULTIPLES = 4, 2
_MOST_HALVINGS = 12
_SETTLED = 1e-7  # relative rise of the dual


@kernel
def _demand(market: Market, free: Array, price: Array, excess: Array) -> float:
    """Set each bundle's chance and each resource's excess demand at ``price``. Return the dual value."""
    value = 0.0
    for resource in range(len(price)):
        excess[resource] = -max(free[resource], 0.0)
        value += price[resource] * excess[resource]
    for buyer in market.buyers:
        best = min(cheapest(market, buyer, price), buyer.outside)
        total = math.exp((best - buyer.outside) / buyer.softness)
        for bundle in bundles_of(market, buyer):
            behind = (bundle.priced - best) / buyer.softness
            bundle.chance = math.exp(-behind) if behind < _NEGLIGIBLE else 0.0
            total += bundle.chance
        value += best - buyer.softness * math.log(total)
        for bundle in bundles_of(market, buyer):
            if bundle.chance:
                bundle.chance /= total
                for part in parts_of(market, bundle):
                    excess[part.resource] += bundle.chance * part.amount
    return value


@allocating_kernel
def _step_prices(market: Market, excess: Array, step: Array) -> None:
    """The curvature is the sum over buyers of the covariance of what they buy, over their softness."""
    count = len(excess)
    curvature, reach = np.zeros((count, count)), np.zeros(count)
    mean, wanted = np.zeros(count), np.empty(count, np.int64)  # one buyer's mean purchase, and where it is not 0
    for buyer in market.buyers:
        size = 0
        for bundle in bundles_of(market, buyer):
            if not bundle.chance:
                continue
            parts = parts_of(market, bundle)
            for part in parts:
                if mean[part.resource] == 0:
                    wanted[size] = part.resource
                    size += 1
                mean[part.resource] += bundle.chance * part.amount
                reach[part.resource] = max(reach[part.resource], buyer.softness / (len(parts) * part.amount))
                for other in parts:
                    curvature[part.resource, other.resource] += (
                        bundle.chance * part.amount * other.amount / buyer.softness
                    )
        for one in wanted[:size]:
            for another in wanted[:size]:
                curvature[one, another] -= mean[one] * mean[another] / buyer.softness
        for one in wanted[:size]:
            mean[one] = 0.0
    for resource in range(count):
        reach[resource] = _SWAYS * reach[resource] + _MULTIPLES * market.price[resource] + _LEAST_REACH
    newton_step(curvature, reach, market.price, excess, step)


@allocating_kernel
def clear_market(market: Market, free: Array, softness: float, iterations: int) -> None:
    """Improve the prices. ``softness`` is the share of a request's cost within which its choices blur."""
    price = market.price
    excess, step, trial = np.zeros(len(price)), np.zeros(len(price)), np.zeros(len(price))
    for buyer in market.buyers:
        buyer.softness = softness * min(cheapest(market, buyer, price), buyer.outside) + _LEAST_SOFTNESS
    value = _demand(market, free, price, excess)
    for _ in range(iterations):
        _step_prices(market, excess, step)
        before = value
        for halvings in range(_MOST_HALVINGS):
            for resource in range(len(price)):
                trial[resource] = max(price[resource] + step[resource] * 0.5**halvings, 0.0)
            value = _demand(market, free, trial, excess)
            if value >= before:
                break
        if not value > before:
            return
        for resource in range(len(price)):
            price[resource] = trial[resource]
        if value - before < _SETTLED * abs(value):
            return
