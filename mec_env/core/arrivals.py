"""What time adds to the ledger: clocks are held and released, and demand is estimated from the past."""

import math

import numpy as np

from mec_env.aliases import Record
from mec_env.core.allocation import allocate
from mec_env.core.jit import allocating_kernel, inline_kernel, kernel
from mec_env.core.prepare import ascending
from mec_env.core.settle import chains_cost, gather, scatter
from mec_env.core.tables import LOCAL, OFFLOAD, PRICE_LEVELS, UNDECIDED, Tables
from mec_env.observations.priced.demand import add_demand, set_bid

# Demand "still to come" is what recent arrivals would bring in this share of a mean holding time.
LOOKAHEAD = 0.1
_FADE_EVERY = 0.02  # of a holding time; fading at every arrival would cost more than the rest of the step


@allocating_kernel
def plan_releases(t: Tables) -> None:
    """``order`` lists the requests by the time that they end."""
    episode, ends = t.episode[0], np.zeros(len(t.arrivals))
    for r in range(len(ends)):
        ends[r] = t.arrivals[r].time_s + t.arrivals[r].hold_s
    order = ascending(ends)
    for k in range(len(ends)):
        t.requests[k].order = order[k]
    episode.released, episode.faded_at = 0, t.arrivals[0].time_s if len(ends) else 0.0
    episode.mean_hold = episode.mean_bid = episode.recent_load = episode.held_until = 0.0


@inline_kernel
def hold(t: Tables, r: int, sign: float) -> None:
    """Take or release the clocks of a decided request. A device's load is its ``least``."""
    request, arrival = t.requests[r], t.arrivals[r]
    end, device = arrival.time_s + arrival.hold_s, t.users[arrival.device]
    for function in t.functions[request.first : request.first + request.length]:
        if request.mode == LOCAL:
            device.least += sign * function.clock
            device.held_until += sign * function.clock * end
        elif request.mode == OFFLOAD:
            t.servers[function.server].free -= sign * function.clock
            t.episode[0].held_until += sign * function.clock * end


@allocating_kernel
def _squeeze_in(t: Tables, r: int, room: float) -> float:
    t.requests[r].mode = LOCAL
    chains = gather(t, r, r + 1, LOCAL)
    chains.capacity[0] = room
    allocate(chains, True, math.inf)  # if this fails, the least clocks stand, and they fit
    scatter(t, r, r + 1, LOCAL, chains)
    t.requests[r].mode = UNDECIDED
    return chains_cost(chains, True)


@inline_kernel
def _quote_local(t: Tables, r: int, request: Record) -> float:
    """The cheapest clocks that fit beside those already on the device, left in the request's functions."""
    device = t.users[t.arrivals[r].device]
    room = device.capacity - device.least
    if request.local_equal > room:
        return _squeeze_in(t, r, room) if request.local_least <= room else math.inf
    for function in t.functions[request.first : request.first + request.length]:
        function.clock = request.local_equal / request.length
    return float(request.local_cost)


@inline_kernel
def _fade(t: Tables, now: float) -> None:
    episode = t.episode[0]
    holds = (now - episode.faded_at) / episode.mean_hold
    if holds < _FADE_EVERY:
        return
    kept, episode.faded_at = math.exp(-holds), now
    episode.recent_load *= kept**4
    for server in t.servers:
        server.forced *= kept
        server.region_forced *= kept
        own, shared = server.demand, server.region_demand
        for level in range(PRICE_LEVELS):
            own[level] *= kept
            shared[level] *= kept


@kernel
def take_up_arrival(t: Tables) -> None:
    """Move the clock to the next arrival. Nothing that follows it is read."""
    episode, r = t.episode[0], t.episode[0].turn
    request, arrival = t.requests[r], t.arrivals[r]
    if r:
        previous, share = t.requests[r - 1], t.arrivals[r - 1].hold_s / episode.mean_hold
        add_demand(t, previous, LOOKAHEAD * share)
        episode.recent_load += 4 * share * (previous.need if previous.bid > 0 else 0.0)
    episode.request = r
    episode.mean_hold += (arrival.hold_s - episode.mean_hold) / (r + 1)
    while episode.released < r:
        ending = t.requests[episode.released].order
        if t.arrivals[ending].time_s + t.arrivals[ending].hold_s > arrival.time_s:
            break
        hold(t, ending, -1.0)
        episode.released += 1
    _fade(t, arrival.time_s)
    set_bid(t, request, request.local_cost)
    episode.mean_bid += (max(request.bid, 0.0) - episode.mean_bid) / (r + 1)
    episode.local_cost = _quote_local(t, r, request)
    set_bid(t, request, episode.local_cost)
    request.bid *= episode.mean_hold / arrival.hold_s  # for a GHz held for a mean holding time
