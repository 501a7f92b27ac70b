"""GTDA's rule for one request at a time: the environments' inner loop."""

import math

from mec_env.aliases import Array, Record
from mec_env.core.jit import kernel
from mec_env.core.ledger import commit_one, finished, idle
from mec_env.core.tables import BY_FUNCTION, Tables, one
from mec_env.core.walks import complete, offer, offer_whole
from mec_env.observations.priced.blocks import observe_one


@kernel
def rank(server: Record) -> float:
    """The paper's MP, free capacity for each in-neighbour, mapped in order to [0, 1)."""
    free = max(server.free, 0.0)
    return float(free / (free + max(server.in_degree, 1)))


@kernel
def propose_one(t: Tables) -> None:
    """For each server, offer a walk with as much of the chain on it as fits, and the rest by rank."""
    if t.episode[0].stepping == BY_FUNCTION:  # there the agent lays out the walk itself
        return
    most_free, ranked = 0.0, False
    for server in t.servers:
        server.open, most_free = False, max(most_free, server.free)
    if idle(t):
        return
    request = t.requests[t.episode[0].request]
    pace = request.root / request.time * (1 - 1e-11) if request.time > 0 else math.inf
    for function in t.functions[request.first : request.first + request.length]:
        if function.root * pace > most_free:
            return
    for m in range(len(t.servers)):
        hops = int(t.hops[request.home, m])
        if hops > request.length or (hops <= 1 and offer_whole(t, request, m)):
            continue
        holds_any = False
        for function in t.functions[request.first + max(hops - 1, 0) : request.first + request.length]:
            holds_any |= function.root * pace <= t.servers[m].free and t.library[m, function.kind]
        if holds_any and not ranked:
            ranked = True
            for server in t.servers:
                server.rank = rank(server)
        if holds_any and complete(t, request, 0, m, 16 * request.length):
            offer(t, request, m)


@kernel
def propose(batch: Tables) -> None:
    for index in range(len(batch.episode)):
        propose_one(one(batch, index))


@kernel
def first_server(t: Tables) -> int:
    """Home if it is open, else the best-ranked open server, else -1."""
    best = t.requests[t.episode[0].request].home
    if t.servers[best].open:
        return int(best)
    best = -1
    for m in range(len(t.servers)):
        if t.servers[m].open and (best < 0 or rank(t.servers[m]) > rank(t.servers[best])):
            best = m
    return int(best)


@kernel
def choose(t: Tables) -> int:
    """Stay local if that is no dearer. Else go home, or to the best-ranked server. Else do what is left."""
    if idle(t):  # an instance with no requests has one step, and no row to read
        return 1 + len(t.servers)
    episode = t.episode[0]
    request = t.requests[episode.request]
    can_stay = episode.local_cost < math.inf
    if can_stay and request.local_cost <= request.offload_cost:
        return 0
    server = first_server(t)
    return 1 + server if server >= 0 or can_stay else 1 + len(t.servers)


@kernel
def resolve(batch: Tables, actions: Array, masked: Array) -> None:
    for index in masked:
        actions[index] = choose(one(batch, index))


@kernel
def step(batch: Tables, actions: Array, rewards: Array, ended: Array, observations: Array, masks: Array) -> int:
    """``resolve``, the ledger's ``commit``, ``propose`` and ``observe``, for one episode after another.

    In one call, threads do not queue for the interpreter between the phases, and each episode's
    tables are fetched once. Returns how many episodes end.
    """
    count = 0
    for index in range(len(actions)):
        t = one(batch, index)
        if not (ended[index] or masks[index, actions[index]]):
            actions[index] = choose(t)
        rewards[index] = 0.0 if ended[index] else commit_one(t, actions[index], True)
        ended[index] = not ended[index] and finished(t)
        count += ended[index]
        propose_one(t)
        observe_one(t, observations[index], masks[index])
    return count
