"""The price rule: set prices at which the demand still to come meets the free capacity, then buy at them.

Each later request picks among its walks and its device by a sharp softmin, which makes demand
smooth in the prices. Newton's method on the resulting concave dual finds them.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.gtda.one_request import propose_one
from mec_env.aliases import Array, Record
from mec_env.core.jit import allocating_kernel, inline_kernel, kernel
from mec_env.core.ledger import quote_walks
from mec_env.core.newton import newton_step
from mec_env.core.prepare import ascending
from mec_env.core.tables import Tables, record

BUYER = record("first last length", "outside best softness")  # by turn; its offers
OFFER = record("first", "cost chance")  # its parts
PART = record("server", "clock")
_EXACT_ITEMS = 6


class Market(NamedTuple):
    buyers: Array
    offers: Array
    parts: Array
    price: Array


@kernel
def survey(t: Tables, market: Market) -> tuple[int, int]:
    """List each request's walks on the empty servers of ``t``. With an empty ``market``, only count them."""
    offers = parts = 0
    for turn in range(t.episode[0].count):
        t.episode[0].request = t.requests[turn].order
        request, buyer = t.requests[t.episode[0].request], market.buyers[turn]
        penalty = t.episode[0].reject_penalty
        buyer.outside = penalty if request.forced else min(request.local_cost, penalty)
        buyer.first, buyer.length = offers, request.length
        propose_one(t)
        quote_walks(t)
        for server in t.servers:
            if not server.open or server.walk_cost >= penalty:
                continue
            if len(market.offers):
                market.offers[offers].first, market.offers[offers].cost = parts, server.walk_cost
                for k in range(request.length):
                    market.parts[parts + k].server = server.walk[k]
                    market.parts[parts + k].clock = (
                        server.walk_clock * t.functions[request.first + k].root / request.root
                    )
            offers += 1
            parts += request.length
        buyer.last = offers
    return offers, parts


@inline_kernel
def _cheapest(market: Market, buyer: Record, price: Array) -> float:
    """The least priced cost of the buyer's offers, each of which is left in its ``chance``."""
    best = math.inf
    for offer in market.offers[buyer.first : buyer.last]:
        offer.chance = offer.cost
        for part in market.parts[offer.first : offer.first + buyer.length]:
            offer.chance += price[part.server] * part.clock
        best = min(best, offer.chance)
    return best


@kernel
def _demand(t: Tables, market: Market, price: Array, excess: Array) -> float:
    """Set each offer's chance and each server's excess demand at ``price``. Return the dual value."""
    value = 0.0
    for m in range(len(price)):
        excess[m] = -max(t.servers[m].free, 0.0)
        value += price[m] * excess[m]
    for buyer in market.buyers[t.episode[0].turn :]:
        best = min(_cheapest(market, buyer, price), buyer.outside)
        total = math.exp((best - buyer.outside) / buyer.softness)
        for offer in market.offers[buyer.first : buyer.last]:
            behind = (offer.chance - best) / buyer.softness
            offer.chance = math.exp(-behind) if behind < 16 else 0.0
            total += offer.chance
        value += best - buyer.softness * math.log(total)
        for offer in market.offers[buyer.first : buyer.last]:
            offer.chance /= total
            for part in market.parts[offer.first : offer.first + buyer.length * (offer.chance > 0)]:
                excess[part.server] += offer.chance * part.clock
    return value


@allocating_kernel
def _step_prices(t: Tables, market: Market, excess: Array, step: Array) -> None:
    count = len(excess)
    curvature, reach, mean, used = (
        np.zeros((count, count)),
        np.zeros(count),
        np.zeros(count),
        np.empty(count, np.int64),
    )
    for buyer in market.buyers[t.episode[0].turn :]:
        size = 0
        for offer in market.offers[buyer.first : buyer.last]:
            parts = market.parts[offer.first : offer.first + buyer.length * (offer.chance > 0)]
            for part in parts:
                if mean[part.server] == 0:
                    used[size] = part.server
                    size += 1
                mean[part.server] += offer.chance * part.clock
                reach[part.server] = max(reach[part.server], buyer.softness / (buyer.length * part.clock))
                for other in parts:
                    curvature[part.server, other.server] += offer.chance * part.clock * other.clock / buyer.softness
        for a in used[:size]:
            for b in used[:size]:
                curvature[a, b] -= mean[a] * mean[b] / buyer.softness
        for a in used[:size]:
            mean[a] = 0.0
    for m in range(count):
        reach[m] = 4 * reach[m] + 2 * market.price[m] + 1e-30
    newton_step(curvature, reach, market.price, excess, step)


@allocating_kernel
def clear_market(t: Tables, market: Market, softness: float, iterations: int) -> None:
    """Improve the prices. ``softness`` is the share of a request's cost within which its choices blur."""
    price = market.price
    excess, step, trial = np.zeros(len(price)), np.zeros(len(price)), np.zeros(len(price))
    for buyer in market.buyers[t.episode[0].turn :]:
        buyer.softness = softness * min(_cheapest(market, buyer, price), buyer.outside) + 1e-14
    value = _demand(t, market, price, excess)
    for _ in range(iterations):
        _step_prices(t, market, excess, step)
        before = value
        for halvings in range(12):
            for m in range(len(price)):
                trial[m] = max(price[m] + step[m] * 0.5**halvings, 0.0)
            value = _demand(t, market, trial, excess)
            if value >= before:
                break
        if not value > before:
            return
        for m in range(len(price)):
            price[m] = trial[m]
        if value - before < 1e-7 * abs(value):
            return


@allocating_kernel
def _pack_device(t: Tables, market: Market, first: int, room: float, store: bool) -> float:
    """The most that a device with ``room`` saves, at the market's prices, on its user's turns from ``first`` on.

    With ``store``, each of those requests learns whether the device is still an option for it.
    """
    penalty, user, count = t.episode[0].reject_penalty, t.requests[t.requests[first].order].user, 0
    while first + count < t.episode[0].count and t.requests[t.requests[first + count].order].user == user:
        count += 1
    sizes, gains, keys = np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(count):
        request = t.requests[t.requests[first + k].order]
        sizes[k] = request.local_least
        gains[k] = min(_cheapest(market, market.buyers[first + k], market.price), penalty) - request.local_cost
        keys[k] = -gains[k] / sizes[k]
    # Greedy, after leaving out any subset of the first few. That is exact for short lists.
    order, best, best_skips = ascending(keys), -1.0, 0
    for attempt in range(2 ** min(count, _EXACT_ITEMS) + store):
        final = attempt == 2 ** min(count, _EXACT_ITEMS)
        skips, left, total = best_skips if final else attempt, room, 0.0
        for place in range(count):
            k = order[place]
            fits = sizes[k] <= left and not (place < _EXACT_ITEMS and skips >> place & 1)
            left -= sizes[k] * fits
            total += max(gains[k], 0.0) * fits
            if final:
                local_cost = t.requests[t.requests[first + k].order].local_cost
                market.buyers[first + k].outside = min(local_cost, penalty) if fits else penalty
        if total > best:
            best, best_skips = total, skips
    return best


@kernel
def plan_devices(t: Tables, market: Market) -> None:
    """Settle, at the market's prices, which requests each device will have room for."""
    for turn in range(t.episode[0].count):
        user = t.requests[t.requests[turn].order].user
        if turn == 0 or user != t.requests[t.requests[turn - 1].order].user:
            _pack_device(t, market, turn, t.users[user].capacity, True)


@kernel
def _crowding_out(t: Tables, market: Market, request: Record) -> float:
    """What the user's later requests lose if this one takes its share of the device."""
    following, user = t.episode[0].turn + 1, t.users[request.user]
    if following == t.episode[0].count or t.requests[t.requests[following].order].user != request.user:
        return 0.0
    room = user.capacity - user.least
    return _pack_device(t, market, following, room, False) - _pack_device(
        t, market, following, room - request.local_least, False
    )


@kernel
def price_actions(t: Tables, market: Market, costs: Array) -> None:
    """Each action's cost, with what it takes from later requests at the market's prices; infinite if masked."""
    episode = t.episode[0]
    request = t.requests[episode.request]
    costs[0] = episode.local_cost + _crowding_out(t, market, request)
    costs[len(t.servers) + 1] = episode.reject_penalty
    for m in range(len(t.servers)):
        server = t.servers[m]
        costs[1 + m] = server.walk_cost if server.open else math.inf
        for k in range(request.length * server.open):
            clock = server.walk_clock * t.functions[request.first + k].root / request.root
            costs[1 + m] += market.price[server.walk[k]] * clock
