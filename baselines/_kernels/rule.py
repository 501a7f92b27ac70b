"""GTDA's rule for one request at a time: the environments' inner loop."""

import math

from mec_env._kernels.jit import kernel
from mec_env._kernels.ledger import finished
from mec_env._kernels.tables import Tables, one
from mec_env._kernels.walks import complete, offer
from mec_env._types import Array, Record


@kernel
def rank(server: Record) -> float:
    """The paper's MP, free capacity for each in-neighbour, mapped in order to [0, 1)."""
    free = max(server.free, 0.0)
    return float(free / (free + max(server.in_degree, 1)))


@kernel
def propose_one(t: Tables) -> None:
    """For each server, offer a walk with as much of the chain on it as fits, and the rest by rank."""
    for server in t.servers:
        server.open, server.rank = False, rank(server)
    if finished(t):
        return
    request = t.requests[t.episode[0].request]
    for m in range(len(t.servers)):
        if t.hops[request.home, m] > request.length:
            continue
        holds_any = False
        for i in range(request.first, request.first + request.length):
            least = t.functions[i].root * request.root
            holds_any |= t.library[m, t.functions[i].kind] and least <= t.servers[m].free * request.time * (
                1 + 1e-12
            )
        if holds_any and complete(t, request, 0, m, 16 * request.length):
            offer(t, request, m)


@kernel
def propose(batch: Tables) -> None:
    for index in range(len(batch.episode)):
        propose_one(one(batch, index))


@kernel
def choose(t: Tables) -> int:
    """Stay local if that is no dearer. Else go home, or to the best-ranked server. Else do what is left."""
    episode = t.episode[0]
    request = t.requests[episode.request]
    can_stay = episode.local_cost < math.inf
    if can_stay and request.local_cost <= request.offload_cost:
        return 0
    if t.servers[request.home].open:
        return int(1 + request.home)
    best = -1
    for m in range(len(t.servers)):
        if t.servers[m].open and (best < 0 or rank(t.servers[m]) > rank(t.servers[best])):
            best = m
    return 1 + best if best >= 0 or can_stay else 1 + len(t.servers)


@kernel
def resolve(batch: Tables, actions: Array) -> None:
    for index in range(len(actions)):
        if batch.episode[index, 0].overridden:
            actions[index] = choose(one(batch, index))
