"""A request *bids* what offloading saves for each GHz that it needs.

One that its device cannot hold is *forced*: it bids against the rejection penalty.
"""

import math

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.records import record
from mec_env.core.sorting import ascending
from mec_env.core.tables import Ledger

BID = record(
    price=float,  # for each GHz; minus infinity if the request cannot be offloaded
    forced=bool,
    unpriced_cost=float,  # of its best option, if capacity were free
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
