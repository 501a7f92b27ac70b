"""Rules for ``JCORA-Online-v0``. Each reads only the ledger's present and past."""

import math

from baselines.gtda.one_request import choose, first_server
from mec_env.aliases import Array
from mec_env.core.jit import kernel
from mec_env.core.ledger import finished
from mec_env.core.tables import Tables, one

GTDA, LOCAL_FIRST, PRICE = range(3)


@kernel
def _utilisation(t: Tables, region: int) -> float:
    free = capacity = 0.0
    for server in t.servers:
        if server.region == region:
            free, capacity = free + server.free, capacity + server.capacity
    return 1 - free / capacity


@kernel
def _by_price(t: Tables, utilisation: float, knobs: Array) -> int:
    """A GHz costs a multiple of the mean bid so far that grows exponentially with utilisation."""
    episode, (level, steepness, own_share, device_level) = (t.episode[0], (knobs[0], knobs[1], knobs[2], knobs[3]))
    request, arrival = t.requests[episode.request], t.arrivals[episode.request]
    unit, device = episode.mean_bid * arrival.hold_s / episode.mean_hold, t.users[arrival.device]
    fullness = (device.least + request.local_least) / device.capacity
    action, least = 0, episode.local_cost + unit * device_level * fullness**2 * request.local_least
    for m in range(len(t.servers)):
        server = t.servers[m]
        cost = server.walk_cost if server.open else math.inf
        for k in range(request.length * server.open):
            host = t.servers[server.walk[k]]
            used = (1 - own_share) * utilisation + own_share * (1 - host.free / host.capacity)
            clock = server.walk_clock * t.functions[request.first + k].root / request.root
            cost += unit * level * math.exp(steepness * (used - 0.9)) * clock
        if cost < least:
            action, least = 1 + m, cost
    return action if least < episode.reject_penalty else 1 + len(t.servers)


@kernel
def _act(t: Tables, rule: int, knobs: Array) -> int:
    episode = t.episode[0]
    request, device = t.requests[episode.request], t.users[t.arrivals[episode.request].device]
    utilisation, can_stay = _utilisation(t, t.servers[request.home].region), episode.local_cost < math.inf
    if rule == PRICE:
        return _by_price(t, utilisation, knobs)
    if rule == GTDA:  # above a utilisation, the servers are kept for requests that must leave their device
        return 0 if can_stay and utilisation > knobs[0] else choose(t)
    if can_stay and device.least + request.local_least <= knobs[0] * device.capacity:
        return 0
    server = first_server(t)
    return 1 + server if server >= 0 or can_stay else 1 + len(t.servers)


@kernel
def act(batch: Tables, rule: int, knobs: Array, actions: Array) -> None:
    for index in range(len(actions)):
        t = one(batch, index)
        actions[index] = 1 + len(t.servers) if finished(t) else _act(t, rule, knobs)
