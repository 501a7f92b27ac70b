"""How much server capacity the requests still to come would want, at any price.

A request *bids* what offloading saves for each GHz that it needs. One that its device cannot hold is *forced*: it bids
against the rejection penalty.

Demand at a price is the need of all who bid more. It is kept as a curve over a grid of price
*levels*, for each home server and each connected region.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel, summing_kernel
from mec_env.core.ledger import Ledger
from mec_env.core.records import record
from mec_env.core.sorting import ascending

LEVELS = 104
LEVELS_PER_DOUBLING = 4
LOWEST_PRICE = 2.0**-17
_LEVEL_WIDTHS = np.diff(LOWEST_PRICE * 2 ** (np.arange(LEVELS + 1) / LEVELS_PER_DOUBLING))  # in price
_LEAST_FREE = 1e-9  # GHz; what is left of a curve after all its requests are taken off is below this
NO_TURN = -1

BID = record(
    price=float,  # for each GHz; minus infinity if the request cannot be offloaded
    forced=bool,
    unpriced_cost=float,  # of its best option, if capacity were free
)
SUMMARY = record(
    turn=int,  # the last one taken into account
    unpriced_cost=float,  # of the requests still to come, if capacity were free
)
SERVER_DEMAND = record(
    forced=float,  # GHz that its users' forced requests need
    at_bid=float,  # GHz on its curve at the bid of the request at hand
    at_clearing=float,  # and at the clearing price
    curve=(float, LEVELS),
)
REGION_DEMAND = record(
    forced=float,
    premium=float,  # what scarcity adds to its cost still to come
    stale=bool,  # whether that is out of date
    curve=(float, LEVELS),
)


class Demand(NamedTuple):
    summary: Array  # (1,)
    bids: Array  # for each request
    servers: Array
    regions: Array

    def row(self, index: int) -> "Demand":
        return Demand(self.summary[index], self.bids[index], self.servers[index], self.regions[index])


def new_demand(ledgers: Ledger) -> Demand:
    size = len(ledgers.totals)
    return Demand(
        summary=np.zeros((size, 1), SUMMARY),
        bids=np.zeros(ledgers.requests.shape, BID),
        servers=np.zeros((size, len(ledgers.servers)), SERVER_DEMAND),
        regions=np.zeros((size, ledgers.servers["region"].max() + 1), REGION_DEMAND),
    )


@kernel
def bid_price(request: Record, local_cost: float) -> float:
    saving = min(local_cost, request.penalty) - request.offload_cost
    return float(saving / request.need) if request.need < math.inf else -math.inf


@kernel
def set_bid(request: Record, bid: Record, local_cost: float) -> None:
    """Bid against ``local_cost``, which is infinite if the device cannot hold the request."""
    bid.price = bid_price(request, local_cost)
    bid.forced = local_cost == math.inf
    bid.unpriced_cost = min(local_cost, request.penalty, request.offload_cost)


@allocating_kernel
def place_bids(ledger: Ledger, bids: Array) -> None:
    """Before any decision: each device goes to the requests that gain least by leaving. The rest are forced."""
    for user in ledger.users:
        prices = np.zeros(user.last - user.first)
        for own in range(len(prices)):
            request = ledger.requests[user.first + own]
            prices[own] = bid_price(request, request.local_cost)
        room = user.capacity
        for own in ascending(prices):
            request, local_cost = ledger.requests[user.first + own], math.inf
            if request.local_least <= room:
                room -= request.local_least
                local_cost = request.local_cost
            set_bid(request, bids[user.first + own], local_cost)


def opening_bids(ledger: Ledger) -> Array:
    bids = np.zeros(ledger.totals["count"][0], BID)
    place_bids(ledger, bids)
    return bids


@kernel
def _scale(each: Record, factor: float) -> None:
    each.forced *= factor
    curve = each.curve
    for level in range(LEVELS):
        curve[level] *= factor


@kernel
def scale_demand(demand: Demand, factor: float) -> None:
    for server in demand.servers:
        _scale(server, factor)
    for region in demand.regions:
        _scale(region, factor)


@kernel
def _empty(each: Record) -> None:
    each.forced = 0.0
    curve = each.curve
    for level in range(LEVELS):
        curve[level] = 0.0


@kernel
def forget(demand: Demand) -> None:
    demand.summary[0].turn, demand.summary[0].unpriced_cost = NO_TURN, 0.0
    for server in demand.servers:
        _empty(server)
    for region in demand.regions:
        _empty(region)
        region.premium = 0.0


@kernel
def level_of(price: float) -> float:
    if not price > LOWEST_PRICE:
        return 0.0
    return min(LEVELS_PER_DOUBLING * math.log2(price / LOWEST_PRICE), LEVELS - 1.0)


@kernel
def price_of(level: float) -> float:
    return LOWEST_PRICE * math.exp(level * math.log(2) / LEVELS_PER_DOUBLING)


@kernel
def add_demand(ledger: Ledger, demand: Demand, index: int, weight: float) -> None:
    """Put request ``index`` on the curves, or with a ``weight`` of -1 take it off."""
    request, bid = ledger.requests[index], demand.bids[index]
    home, region = demand.servers[request.home], demand.regions[ledger.servers[request.home].region]
    demand.summary[0].unpriced_cost += weight * bid.unpriced_cost
    region.stale = True
    if not bid.price > 0:
        return
    need, top = weight * request.need, level_of(bid.price) + 0.5
    whole_levels = int(top)
    own, shared = home.curve, region.curve
    for level in range(whole_levels):
        own[level] += need
        shared[level] += need
    own[whole_levels] += need * (top - whole_levels)
    shared[whole_levels] += need * (top - whole_levels)
    if bid.forced:
        home.forced += need
        region.forced += need


@kernel
def demand_at(curve: Array, level: float) -> float:
    level = min(max(level, 0.0), LEVELS - 1.0)
    below = min(int(level), LEVELS - 2)
    return max(float(curve[below] + (curve[below + 1] - curve[below]) * (level - below)), 0.0)


@kernel
def clearing_level(curve: Array, free: float) -> float:
    """The lowest price level at which demand fits in ``free``."""
    free = max(free, _LEAST_FREE)
    low, high = 0, LEVELS - 1
    if curve[low] <= free:
        return float(low)
    if curve[high] > free:
        return float(high)
    while high - low > 1:
        middle = (low + high) // 2
        if curve[middle] > free:
            low = middle
        else:
            high = middle
    return float(low + (curve[low] - free) / (curve[low] - curve[high]))


@summing_kernel
def premium(curve: Array, free: float, clearing: float) -> float:
    """What scarcity adds to the cost still to come: the integral of demand less ``free``, up to the clearing level."""
    top, total = int(clearing), 0.0
    for level in range(top):
        total += ((curve[level] + curve[level + 1]) / 2 - free) * _LEVEL_WIDTHS[level]
    last_part = (curve[top] - free) / 2 * _LEVEL_WIDTHS[top] * (clearing - top)
    return max(float(total + last_part), 0.0)
