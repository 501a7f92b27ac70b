"""What the agent sees. ``envs/layout.py`` names each entry, in the order written here."""

import math

from mec_env.aliases import Array, Record
from mec_env.core.arrivals import LOOKAHEAD
from mec_env.core.jit import inline_kernel, kernel
from mec_env.core.ledger import allowed, idle, quote_walks
from mec_env.core.tables import BY_ARRIVAL, BY_FUNCTION, Tables, one
from mec_env.observations.priced.demand import (
    LEVELS_PER_DOUBLING,
    clearing_level,
    demand_at,
    level_of,
    premium,
    price_of,
)

SERVER_WIDTH = 14
SHARED_WIDTH = 22
NEXT_REQUESTS = 4
PRICE_DOUBLINGS = (-1.0, -0.25, 0.0, 0.25, 1.0)


@kernel
def size(value: float, typical: float) -> float:
    """A logarithmic scale from a thousandth of ``typical`` (-1) to a thousand times it (1)."""
    return min(max(math.log(value / typical) / math.log(1000), -1.0), 1.0) if value > 0 else -1.0


@inline_kernel
def soft(value: float, scale: float) -> float:
    """Linear near zero, a half at ``scale``, and bounded by 1."""
    return value / (abs(value) + scale + 1e-300)


@inline_kernel
def contrast(a: float, b: float) -> float:
    """From -1 (``a`` is far smaller) to 1 (far larger); a half when it is twice ``b``."""
    a, b = min(max(a, 0.0), 1e200), min(max(b, 0.0), 1e200)
    return (a - b) / (max(a, b) + 1e-300)


@inline_kernel
def _shared_block(t: Tables, request: Record, best: float, free: float, capacity: float, out: Array) -> float:
    """Write the entries that all environments share. Return the level of the clearing price."""
    episode = t.episode[0]
    user = t.users[t.arrivals[episode.request].device if episode.stepping == BY_ARRIVAL else request.user]
    region = t.servers[t.servers[request.home].region]
    level, clearing = level_of(request.bid), clearing_level(region.region_demand, free)
    need = request.need if request.need < math.inf else request.local_least
    out[0] = episode.local_cost < math.inf
    out[1] = size(episode.local_cost, 0.01)
    out[2] = size(best, 0.01)
    out[3] = size(episode.reject_penalty, 0.01)
    out[4] = contrast(min(episode.local_cost, episode.reject_penalty), best)
    out[5] = contrast(episode.local_cost, episode.reject_penalty)
    out[6] = size(need, 0.15)
    out[7] = size(request.bid, 0.05)
    out[8] = request.forced
    out[9] = max(1 - user.least / user.capacity, 0.0)
    out[10] = free / capacity
    out[11] = size(price_of(clearing), 0.05)
    out[12] = soft(level - clearing, LEVELS_PER_DOUBLING / 2) if request.bid > 0 else -1.0
    for k in range(len(PRICE_DOUBLINGS)):
        out[13 + k] = contrast(demand_at(region.region_demand, level + PRICE_DOUBLINGS[k] * LEVELS_PER_DOUBLING), free)
    out[18] = soft(free - need - demand_at(region.region_demand, level), 2 * need)
    out[19] = soft(free - need - region.region_forced, 4 * need)
    out[20] = soft(free, 8 * need)
    return clearing


@inline_kernel
def _future_block(t: Tables, request: Record, out: Array) -> None:
    """Write progress and the user's remaining requests."""
    episode, user = t.episode[0], t.users[request.user]
    out[0] = episode.turn / episode.count
    out[1] = soft(request.local_least, user.capacity)
    room = user.capacity - user.least - request.local_least
    turn = episode.turn + 1
    while turn < episode.count and t.requests[t.requests[turn].order].user == request.user:
        later, k = t.requests[t.requests[turn].order], turn - episode.turn - 1
        room -= later.local_least
        if k < NEXT_REQUESTS:
            out[3 + k] = soft(later.local_least, user.capacity)
            out[3 + NEXT_REQUESTS + k] = contrast(max(later.bid, 0.0), max(request.bid, 0.0))
        turn += 1
    out[2] = soft(room, user.capacity / 2)
    if episode.stepping == BY_FUNCTION:
        out[3 + 2 * NEXT_REQUESTS] = episode.depth > 0
        out[4 + 2 * NEXT_REQUESTS] = 1 / (request.length - episode.depth)
        out[5 + 2 * NEXT_REQUESTS] = t.functions[request.first + episode.depth].root / request.root


@inline_kernel
def _online_block(t: Tables, request: Record, capacity: float, out: Array) -> float:
    """Write what time adds. Return the rent still owed for held clocks, at the price that clears recent demand."""
    episode, arrival = t.episode[0], t.arrivals[t.episode[0].request]
    device, curve = t.users[arrival.device], t.servers[t.servers[request.home].region].region_demand
    load = 0.0
    for server in t.servers:
        load += server.capacity - server.free
    held = max(episode.held_until - load * arrival.time_s, 0.0) / episode.mean_hold
    on_device = max(device.held_until - device.least * arrival.time_s, 0.0) / episode.mean_hold
    out[0] = contrast(arrival.hold_s, episode.mean_hold)
    out[1] = soft(request.local_least, device.capacity)
    out[2] = soft(device.capacity - device.least - request.local_least, 0.15)
    out[3] = soft(on_device, device.capacity / 2)
    out[4] = soft(held, load / 2 + 1e-6)
    out[5] = contrast(curve[0], LOOKAHEAD * capacity)
    out[6] = contrast(episode.recent_load, capacity)
    out[7] = soft(arrival.time_s - t.arrivals[0].time_s, episode.mean_hold)
    out[8] = contrast(request.bid, episode.mean_bid)
    return float(held * min(price_of(clearing_level(curve, 0.9 * LOOKAHEAD * capacity)), episode.mean_bid))


@inline_kernel
def _server_block(t: Tables, request: Record, m: int, best: float, price: float, out: Array) -> None:
    episode, server = t.episode[0], t.servers[m]
    need = server.walk_clock
    free, at_bid, at_clearing, forced = server.free, server.at_bid, server.at_clearing, server.forced
    if server.last_link - server.first_link == len(t.servers) - 1:  # linked to all: already summed
        free, at_bid, at_clearing = episode.region_free, episode.region_at_bid, episode.region_at_clearing
        forced = t.servers[0].region_forced
    else:
        for link in range(server.first_link, server.last_link):
            other = t.servers[t.link_to[link]]
            free += other.free
            at_bid += other.at_bid
            at_clearing += other.at_clearing
            forced += other.forced
    stands = t.functions[request.first + episode.depth - 1].server if episode.depth else request.home
    out[2] = 1.0
    out[3] = soft(need - request.need, 0.05 * request.need)
    out[4] = server.walk_share
    out[5] = contrast(min(episode.local_cost, episode.reject_penalty), server.walk_cost + price * need)
    out[6] = soft(server.walk_cost - best, 0.02 * (best + price * need))
    out[7] = soft(max(server.free, 0.0), 2 * need)
    out[8] = contrast(server.at_bid, server.free)
    out[9] = soft(server.free - need - server.at_clearing, 3 * need)
    out[10] = soft(server.free - need - server.forced, 3 * need)
    out[11] = soft(free - need - at_bid, 2 * need + 0.1 * free)
    out[12] = contrast(at_clearing, free)
    out[13] = soft(free - need - forced, 4 * need)
    out[0] = m == stands


@inline_kernel
def _cost_to_come(t: Tables, request: Record, clearing: float, price: float) -> float:
    """An estimate for this and all later requests, as if each region were one server and requests divisible."""
    episode, here = t.episode[0], t.servers[request.home].region
    total = episode.unpriced_cost + request.unpriced_cost
    if request.bid > 0:
        total += request.need * min(request.bid, price)
    for m in range(t.episode[0].last_region + 1):
        region = t.servers[m]
        if m == here:  # it stays stale, since this step's decision will change it
            region.region_premium = premium(region.region_demand, episode.region_free, clearing)
        elif region.stale:
            free = 0.0
            for server in t.servers:
                free += max(server.free, 0.0) * (server.region == m)
            region.region_premium = premium(region.region_demand, free, clearing_level(region.region_demand, free))
            region.stale = False
        total += region.region_premium
    return float(total)


@inline_kernel
def _write_blocks(t: Tables, out: Array) -> None:
    episode = t.episode[0]
    request = t.requests[episode.request]
    region = t.servers[request.home].region
    first_block = len(out) - SERVER_WIDTH * len(t.servers)
    best = math.inf
    free = capacity = 0.0
    for m in range(len(t.servers)):
        server = t.servers[m]
        out[first_block + SERVER_WIDTH * m + 1] = max(server.free, 0.0) / server.capacity
        if server.region == region:
            free += max(server.free, 0.0)
            capacity += server.capacity
        if server.open:
            best = min(best, server.walk_cost)
    out[first_block + SERVER_WIDTH * request.home] = episode.depth == 0
    clearing = _shared_block(t, request, best, free, capacity, out)
    level = level_of(request.bid)
    episode.region_free = free
    episode.region_at_bid = demand_at(t.servers[region].region_demand, level)
    episode.region_at_clearing = demand_at(t.servers[region].region_demand, clearing)
    for m in range(len(t.servers)):
        if t.hops[request.home, m] <= request.length + 1:
            server = t.servers[m]
            server.at_bid, server.at_clearing = (demand_at(server.demand, level), demand_at(server.demand, clearing))
    price = price_of(clearing)
    if episode.stepping == BY_ARRIVAL:
        to_come = _online_block(t, request, capacity, out[SHARED_WIDTH:first_block])
        price *= t.arrivals[episode.request].hold_s / episode.mean_hold
    else:
        to_come = _cost_to_come(t, request, clearing, price)
        _future_block(t, request, out[SHARED_WIDTH:first_block])
    out[SHARED_WIDTH - 1] = size(to_come, 1.0)
    for m in range(len(t.servers)):
        if t.servers[m].open:
            _server_block(t, request, m, best, price, out[first_block + SERVER_WIDTH * m :])


@kernel
def observe_one(t: Tables, out: Array, mask: Array) -> None:
    """Quote the offered walks, then write the observation and the mask."""
    quote_walks(t)
    for action in range(len(mask)):
        mask[action] = allowed(t, action)
    for k in range(len(out)):
        out[k] = 0.0
    if idle(t):
        out[SHARED_WIDTH - 1] = -1.0  # no cost to come
        out[SHARED_WIDTH] = t.episode[0].stepping != BY_ARRIVAL  # full progress
    else:
        _write_blocks(t, out)


@kernel
def observe(batch: Tables, observations: Array, masks: Array) -> None:
    for index in range(len(observations)):
        observe_one(one(batch, index), observations[index], masks[index])
