"""The master problem of the paper's Algorithm 2: a server for each function of the offloaded requests.

Each knapsack packs as many functions as it can. All are worth the same, so taking the smallest
first is the exact optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.gtda.one_request import rank
from mec_env.aliases import Array, Record
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.prepare import ascending
from mec_env.core.settle import time_left
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Tables
from mec_env.core.walks import ANY_SERVER, FASTEST, complete

_REPAIR_ATTEMPTS = 4096  # placements tried for one chain, so that a dense network cannot stall a move


class Estimates(NamedTuple):
    """For each request, the estimated clock of its functions; and the requests, smallest clock first."""

    clock: Array
    order: Array
    dead_end: Array  # scratch: (chain length, servers), stamped where a search has failed
    stamp: Array  # (1,)


@kernel
def _could_run(t: Tables, request: Record, depth: int, server: int) -> bool:
    function = t.functions[request.first + depth]
    return bool(server == function.server if function.server >= 0 else t.library[server, function.kind])


@kernel
def _completable(t: Tables, e: Estimates, request: Record) -> bool:
    """Whether links and libraries allow a walk through the functions placed so far."""
    walk, cursor = t.episode[0].walk, t.episode[0].tried
    e.stamp[0] += 1
    depth = 0
    cursor[0] = 0
    while depth >= 0:
        at = walk[depth - 1] if depth else request.home
        fixed, option = t.functions[request.first + depth].server, int(cursor[depth])
        options = 1 if fixed >= 0 else 1 + t.servers[at].last_link - t.servers[at].first_link
        if option == options:
            depth -= 1
            continue
        cursor[depth] += 1
        server = fixed if fixed >= 0 else at if option == 0 else t.link_to[t.servers[at].first_link + option - 1]
        if (
            t.hops[at, server] <= 1
            and e.dead_end[depth, server] != e.stamp[0]
            and _could_run(t, request, depth, server)
        ):
            if depth + 1 == request.length:
                return True
            e.dead_end[depth, server] = e.stamp[0]  # if the search comes back, it was one
            walk[depth] = server
            depth += 1
            cursor[depth] = 0
    return False


@kernel
def _reserve(t: Tables, request: Record, clock: float) -> bool:
    """Give each placed function of ``request`` this clock. Return whether its servers still have room."""
    fits = True
    for i in range(request.first, request.first + request.length):
        function = t.functions[i]
        if function.server >= 0:
            t.servers[function.server].free -= clock - function.clock
            function.clock = clock
            fits &= t.servers[function.server].free >= -1e-12 * t.servers[function.server].capacity
    return fits


@kernel
def _pack(t: Tables, e: Estimates, r: int, m: int) -> bool:
    """Put on server ``m`` each function of request ``r`` that may go there. Return whether all are placed."""
    request, server, clock = t.requests[r], t.servers[m], e.clock[r]
    missing = 0
    for i in range(request.first, request.first + request.length):
        missing += t.functions[i].server < 0
    for i in range(request.first, request.first + request.length):
        function = t.functions[i]
        if function.server >= 0 or clock > server.free + 1e-12 * server.capacity or not t.library[m, function.kind]:
            continue
        function.server, function.clock = m, 0.0
        good = _completable(t, e, request)
        needed = clock
        if good and missing == 1:  # the walk is known now: estimate again if it is slower than allowed for
            time = time_left(t, request)
            needed = max(clock, request.work / time) if time > 0 else math.inf
        if good and needed <= FASTEST and _reserve(t, request, needed):
            missing -= 1
            continue
        server.free += function.clock
        function.server = -1
        _reserve(t, request, clock)
    return missing == 0


@allocating_kernel
def _place_once(t: Tables, e: Estimates) -> bool:
    """Both phases. A chain left incomplete turns local or is rejected. Return whether any turned local."""
    keys, waiting = np.zeros(len(t.servers)), np.empty(len(e.order), np.int64)
    for server in t.servers:
        server.free = server.capacity
    count = 0
    for r in e.order:
        request = t.requests[r]
        if request.mode != LOCAL:
            request.mode = OFFLOAD
            for i in range(request.first, request.first + request.length):
                t.functions[i].server = -1
            if not _pack(t, e, r, request.home):
                waiting[count] = r
                count += 1
    for m in range(len(keys)):
        keys[m] = -rank(t.servers[m])
    for m in ascending(keys):
        left = 0
        for r in waiting[:count]:
            request = t.requests[r]
            out_of_reach = e.clock[r] > t.servers[m].free * (1 + 1e-9) or t.hops[request.home, m] > request.length
            if out_of_reach or not _pack(t, e, r, m):
                waiting[left] = r
                left += 1
        count = left
    turned_local = False
    for r in waiting[:count]:
        _reserve(t, t.requests[r], 0.0)
        turned_local |= fall_back(t, t.requests[r])
    return turned_local


@kernel
def fall_back(t: Tables, request: Record) -> bool:
    """Run ``request`` on its device if that has room at equal clocks, or else reject it."""
    user = t.users[request.user]
    load = request.local_equal
    for r in range(user.first, user.last):
        load += t.requests[r].local_equal * (t.requests[r].mode == LOCAL)
    request.mode = LOCAL if load <= user.capacity * (1 + 1e-12) else REJECT
    return bool(request.mode == LOCAL)


@kernel
def place(t: Tables, e: Estimates) -> None:
    """Place every request whose mode is not local.

    When a chain turns local the others are placed again without it, so that the outcome depends
    only on which requests end up local.
    """
    while _place_once(t, e):
        pass


@kernel
def repair(t: Tables, e: Estimates) -> None:
    """Try each rejected chain again, smallest first, on any walk that has room for its least clocks."""
    for r in e.order:
        request = t.requests[r]
        if request.mode != REJECT or request.need == math.inf:
            continue
        for server in t.servers:
            server.rank = rank(server)
        if complete(t, request, 0, ANY_SERVER, _REPAIR_ATTEMPTS):
            request.mode = OFFLOAD
            for k in range(request.length):
                function = t.functions[request.first + k]
                function.server = t.episode[0].walk[k]
                function.clock = function.root * request.root / t.episode[0].left[request.length - 1]
                t.servers[function.server].free -= function.clock
