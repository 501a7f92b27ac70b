"""Search for a walk that the links, libraries, free capacity and deadline all allow.

Servers reserve the least clocks that meet the deadline: ``f = sqrt(w) * sum(sqrt(w)) / time``.
So a walk fits exactly when the time left after its hops is at least what its fullest server needs.
"""

import math

from mec_env.aliases import Record
from mec_env.core.jit import inline_kernel, kernel
from mec_env.core.tables import Tables, one

FASTEST = 500.0  # GHz for one chain on one server; the price of more would overflow
ANY_SERVER = -1


@inline_kernel
def admit(t: Tables, request: Record, depth: int, server: int) -> bool:
    """Put function ``depth`` on ``server``, after the first ``depth`` of the episode's walk, if it fits."""
    episode, function = t.episode[0], t.functions[request.first + depth]
    free = t.servers[server].free
    if free <= 0 or not t.library[server, function.kind]:
        return False
    roots = function.root
    for k in range(depth):
        if episode.walk[k] == server:
            roots += t.functions[request.first + k].root
    needed = roots * request.root / min(free, FASTEST)
    if depth:
        left = episode.left[depth - 1] - t.delay[episode.walk[depth - 1], server]
        needed = max(needed, episode.needed[depth - 1])
    else:
        left = request.time - t.delay[request.home, server]
    if left * (1 + 1e-12) < needed:
        return False
    episode.walk[depth], episode.left[depth], episode.needed[depth] = server, left, needed
    return True


@inline_kernel
def _next_best(t: Tables, request: Record, depth: int, target: int) -> int:
    """The most preferred server for function ``depth`` that is not yet tried, or -1."""
    episode = t.episode[0]
    at = episode.walk[depth - 1] if depth else request.home
    arrived = target == ANY_SERVER
    for k in range(depth):
        arrived |= episode.walk[k] == target
    if episode.tried[depth] == math.inf:
        episode.tried[depth] = 2.0
        favourite = at if target == ANY_SERVER else target
        if t.hops[at, favourite] <= 1:
            return int(favourite)
    best, best_key = -1, -math.inf
    least = t.functions[request.first + depth].root * request.root / request.time * (1 - 1e-11)
    for link in range(t.servers[at].first_link - 1, t.servers[at].last_link):
        server = at if link < t.servers[at].first_link else t.link_to[link]
        if t.servers[server].free < least:
            continue
        distance = int(server != at) if target == ANY_SERVER else int(t.hops[server, target])
        if distance == 0 or (not arrived and distance >= request.length - depth):
            continue
        key = t.servers[server].rank - distance - server * 1e-12
        if best_key < key < episode.tried[depth]:
            best, best_key = server, key
    episode.tried[depth] = best_key
    return best


@inline_kernel
def complete(t: Tables, request: Record, fixed: int, target: int, attempts: int) -> bool:
    """Complete the first ``fixed`` admitted functions to a whole walk, depth first.

    Each function goes to ``target`` if it can, else as near to it as it can, with ties broken by the
    servers' ``rank`` in [0, 1). The walk must use ``target``; with ``ANY_SERVER`` it prefers to stay put.
    The search gives up after ``attempts`` placements, so that a dense graph cannot stall a step.
    """
    episode = t.episode[0]
    if fixed == request.length:
        return True
    depth = fixed
    episode.tried[depth] = math.inf
    while depth >= fixed and attempts > 0:
        server = _next_best(t, request, depth, target)
        attempts -= 1
        if server < 0:
            depth -= 1
        elif admit(t, request, depth, server):
            depth += 1
            if depth == request.length:
                return True
            episode.tried[depth] = math.inf
    return False


@inline_kernel
def offer(t: Tables, request: Record, server: int) -> None:
    """Make the episode's walk the meaning of action ``server``."""
    t.servers[server].open, t.servers[server].walk_time = True, t.episode[0].left[request.length - 1]
    for k in range(request.length):
        t.servers[server].walk[k] = t.episode[0].walk[k]


@inline_kernel
def offer_whole(t: Tables, request: Record, m: int) -> bool:
    """Offer the whole chain on ``m``, if that fits. It is the usual case, and needs no search."""
    server, left = t.servers[m], request.time - t.delay[request.home, m]
    if left <= 0 or left * min(server.free, FASTEST) < request.root**2:
        return False
    for k in range(request.length):
        if not (server.has_all or t.library[m, t.functions[request.first + k].kind]):
            return False
        server.walk[k] = m
    server.open, server.walk_time = True, left
    return True


@kernel
def check_offers(batch: Tables) -> None:
    """Close each offered walk that does not fit. Walks from a user's own inner loop come this way."""
    for index in range(len(batch.episode)):
        t = one(batch, index)
        for m in range(len(t.servers)):
            server = t.servers[m]
            if server.open:
                request = t.requests[t.episode[0].request]
                for k in range(request.length):
                    server.open = server.open and admit(t, request, k, server.walk[k])
                server.walk_time = t.episode[0].left[request.length - 1]


@kernel
def offer_next_functions(t: Tables) -> None:
    """Open each server from which the chain at hand is known to be completable.

    The order of the search depends only on the walk so far, so the next step finds the same
    completion again: an open server never leads into a dead end.
    """
    episode = t.episode[0]
    request = t.requests[episode.request]
    for server in t.servers:
        server.open = False
        server.rank = max(server.free, 0.0) / (1 + server.free)
    for k in range(episode.depth):
        admit(t, request, k, t.functions[request.first + k].server)
    for m in range(len(t.servers)):
        if admit(t, request, episode.depth, m) and complete(t, request, episode.depth + 1, ANY_SERVER, 512):
            offer(t, request, m)
