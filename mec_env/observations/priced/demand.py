"""How much server capacity the requests still to come would want, at any price.

A request *bids* what offloading saves for each GHz that it needs. Demand at a price is the need of
all who bid more. It is kept on a grid of prices, for each home server and each connected region.
A request that its device cannot hold is *forced*: it bids against the rejection penalty.
"""

import math

from mec_env.aliases import Array, Record
from mec_env.core.jit import inline_kernel, kernel
from mec_env.core.tables import PRICE_LEVELS, Tables

LEVELS_PER_DOUBLING = 4
LOWEST_PRICE = 2.0**-17


@kernel
def level_of(price: float) -> float:
    if not price > LOWEST_PRICE:
        return 0.0
    return min(LEVELS_PER_DOUBLING * math.log2(price / LOWEST_PRICE), PRICE_LEVELS - 1.0)


@kernel
def price_of(level: float) -> float:
    return LOWEST_PRICE * math.exp(level * math.log(2) / LEVELS_PER_DOUBLING)


@kernel
def add_demand(t: Tables, request: Record, weight: float) -> None:
    t.episode[0].unpriced_cost += weight * request.unpriced_cost
    home = t.servers[request.home]
    region = t.servers[home.region]
    region.stale = True
    if not request.bid > 0:
        return
    need, top = weight * request.need, level_of(request.bid) + 0.5
    whole = int(top)
    own, shared = home.demand, region.region_demand
    for level in range(whole):
        own[level] += need
        shared[level] += need
    own[whole] += need * (top - whole)
    shared[whole] += need * (top - whole)
    if request.forced:
        home.forced += need
        region.region_forced += need


@inline_kernel
def demand_at(curve: Array, level: float) -> float:
    level = min(max(level, 0.0), PRICE_LEVELS - 1.0)
    low = min(int(level), PRICE_LEVELS - 2)
    return max(float(curve[low] + (curve[low + 1] - curve[low]) * (level - low)), 0.0)


@kernel
def clearing_level(curve: Array, free: float) -> float:
    """The lowest price level at which demand fits in ``free``."""
    free = max(free, 1e-9)
    low, high = 0, PRICE_LEVELS - 1
    if curve[low] <= free or curve[high] > free:
        return float(low if curve[low] <= free else high)
    while high - low > 1:
        middle = (low + high) // 2
        if curve[middle] > free:
            low = middle
        else:
            high = middle
    return float(low + (curve[low] - free) / (curve[low] - curve[high]))


@kernel
def premium(curve: Array, free: float, level: float) -> float:
    """What scarcity adds to the cost still to come: the integral of demand less ``free``, up to ``level``."""
    growth = 2 ** (1 / LEVELS_PER_DOUBLING)
    price, total = LOWEST_PRICE, 0.0
    for k in range(int(level)):
        total += ((curve[k] + curve[k + 1]) / 2 - free) * price * (growth - 1)
        price *= growth
    return max(float(total + (curve[int(level)] - free) / 2 * price * (growth - 1) * (level % 1)), 0.0)


@inline_kernel
def set_bid(t: Tables, request: Record, local_cost: float) -> None:
    """Bid against ``local_cost``, which is infinite if the device cannot hold the request."""
    request.forced = local_cost == math.inf
    saving = min(local_cost, t.episode[0].reject_penalty) - request.offload_cost
    request.unpriced_cost = min(local_cost, t.episode[0].reject_penalty, request.offload_cost)
    request.bid = saving / request.need if request.need < math.inf else -math.inf
