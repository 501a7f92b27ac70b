"""A short list of good options for each request, for ``repack.py`` to choose among."""

import math
from typing import NamedTuple

from baselines.exact.priced_user import offload_cost
from baselines.exact.priced_walk import Layers, cheapest_walk, try_walk
from mec_env.aliases import Array
from mec_env.core.chance import uniform
from mec_env.core.jit import kernel
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Tables, record

OPTION = record("mode", "cost")


class Options(NamedTuple):
    """Option ``k`` of request ``r`` is ``rows[r, k]``; its function ``i`` runs on ``server[i, k]``."""

    listed: Array
    rows: Array
    server: Array
    clock: Array


@kernel
def add_option(t: Tables, options: Options, r: int, mode: int) -> None:
    """Append ``mode``, with the walk and clocks in the request's functions if it is an offload."""
    request, k = t.requests[r], options.listed[r]
    row = options.rows[r, k]
    row.mode = mode
    row.cost = request.local_cost if mode == LOCAL else t.episode[0].reject_penalty
    if mode == OFFLOAD:
        row.cost = offload_cost(t, request)
        for i in range(request.first, request.first + request.length):
            options.server[i, k], options.clock[i, k] = t.functions[i].server, t.functions[i].clock
    options.listed[r] += 1


@kernel
def list_basics(t: Tables, options: Options) -> None:
    """Option 0 is what the tables hold. Local and reject follow."""
    for r in range(len(t.requests)):
        request = t.requests[r]
        add_option(t, options, r, request.mode)
        if request.mode != LOCAL and request.local_least <= t.users[request.user].capacity:
            add_option(t, options, r, LOCAL)
        if request.mode != REJECT:
            add_option(t, options, r, REJECT)


@kernel
def list_walks(t: Tables, layers: Layers, options: Options, price: Array, noise: float, split: bool) -> None:
    """Add each request's cheapest walk under shaken prices, if it is new. ``split`` shakes each function apart."""
    episode, typical = t.episode[0], 0.0
    for each in price:
        typical += each / len(price)
    for r in range(len(t.requests)):
        request = t.requests[r]
        if options.listed[r] == options.rows.shape[1]:
            continue
        for m in range(len(t.servers)):
            for depth in range(request.length):
                shaken = price[m] + (price[m] + 0.1 * typical) * uniform(episode.random, 0.0, noise)
                layers.price[depth, m] = shaken if split or not depth else layers.price[0, m]
        if cheapest_walk(t, layers, request, 1e30)[1] == 1e30:
            continue
        new = True
        for k in range(1, options.listed[r]):
            same = options.rows[r, k].mode == OFFLOAD
            for i in range(request.first, request.first + request.length):
                same &= options.server[i, k] == t.functions[i].server
            new &= not same
        for depth in range(request.length):
            server = episode.walk[depth] = t.functions[request.first + depth].server
            layers.price[depth, server] = price[server]
        if new and try_walk(t, layers, request, math.inf) < math.inf:
            add_option(t, options, r, OFFLOAD)
