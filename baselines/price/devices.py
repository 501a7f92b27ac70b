"""Which requests each device should keep, at the market's prices: a small knapsack for each user."""

import numpy as np

from baselines.price.market import Market, cheapest
from mec_env.aliases import Array, Record
from mec_env.core.jit import allocating_kernel, inline_kernel, kernel
from mec_env.core.records import record
from mec_env.core.sorting import ascending
from mec_env.core.tables import Ledger

_EXACT_ITEMS = 6
_ITEM = record(
    size=float,  # GHz of the device
    gain=float,  # from staying on it
    kept=bool,
)


@inline_kernel
def _turns_of_user(ledger: Ledger, order: Array, first: int, user: int) -> int:
    """How many turns in a row, from ``first`` on, are this user's."""
    last = first
    while last < ledger.totals[0].count and ledger.requests[order[last]].user == user:
        last += 1
    return last - first


@kernel
def _pack_greedily(items: Array, densest_first: Array, room: float, skipped: int) -> float:
    """Keep what fits, but for those of the first few items whose bits are set in ``skipped``. Return the gain."""
    total = 0.0
    for place in range(len(items)):
        item = items[densest_first[place]]
        is_skipped = place < _EXACT_ITEMS and skipped >> place & 1
        item.kept = item.size <= room and not is_skipped
        if item.kept:
            room -= item.size
            total += max(item.gain, 0.0)
    return total


@allocating_kernel
def _pack_device(ledger: Ledger, order: Array, market: Market, first: int, room: float, store: bool) -> float:
    """The most that a device with ``room`` saves on its user's turns from ``first`` on. It is exact for short lists.

    With ``store``, each of those buyers learns whether the device is still an option for it.
    """
    penalty = ledger.totals[0].reject_penalty
    count = _turns_of_user(ledger, order, first, ledger.requests[order[first]].user)
    items, sparseness = np.empty(count, _ITEM), np.zeros(count)
    for own in range(count):
        request, item = ledger.requests[order[first + own]], items[own]
        item.size = request.local_least
        item.gain = min(cheapest(market, market.buyers[first + own], market.price), penalty) - request.local_cost
        sparseness[own] = -item.gain / item.size
    densest_first, best, best_skipped = ascending(sparseness), -1.0, 0
    for skipped in range(2 ** min(count, _EXACT_ITEMS)):
        total = _pack_greedily(items, densest_first, room, skipped)
        if total > best:
            best, best_skipped = total, skipped
    if store:
        _pack_greedily(items, densest_first, room, best_skipped)
        for own in range(count):
            local_cost = ledger.requests[order[first + own]].local_cost
            market.buyers[first + own].outside = min(local_cost, penalty) if items[own].kept else penalty
    return best


@kernel
def plan_devices(ledger: Ledger, order: Array, market: Market) -> None:
    """Settle which requests each device will have room for."""
    turn = 0
    while turn < ledger.totals[0].count:
        user = ledger.requests[order[turn]].user
        _pack_device(ledger, order, market, turn, ledger.users[user].capacity, True)
        turn += _turns_of_user(ledger, order, turn, user)


@kernel
def crowding_out(ledger: Ledger, order: Array, market: Market, turn: int, request: Record) -> float:
    """What the user's later requests lose if this one takes its share of the device."""
    if not _turns_of_user(ledger, order, turn + 1, request.user):
        return 0.0
    room = ledger.users[request.user].capacity - ledger.users[request.user].load
    without_it = _pack_device(ledger, order, market, turn + 1, room, False)
    return without_it - _pack_device(ledger, order, market, turn + 1, room - request.local_least, False)
