"""Reachability over the backhaul."""

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.ledger import FAR

_LONGEST_WALK = limits.CHAIN_LENGTH


@allocating_kernel
def count_hops(servers: Array, link_to: Array, hops: Array) -> None:
    """Fill ``hops``, which is all ``FAR``, by a breadth-first search from each server."""
    queue = np.empty(len(servers), np.int64)
    for source in range(len(servers)):
        hops[source, source] = 0
        queue[0] = source
        taken, found = 0, 1
        while taken < found and hops[source, queue[taken]] < _LONGEST_WALK:
            at = queue[taken]
            taken += 1
            for to in link_to[servers[at].first_link : servers[at].last_link]:
                if hops[source, to] == FAR:
                    hops[source, to] = hops[source, at] + 1
                    queue[found] = to
                    found += 1


@kernel
def spread_regions(servers: Array, link_to: Array) -> None:
    """Give all servers that links join, in either direction, the lowest ``region`` among them."""
    changed = True
    while changed:
        changed = False
        for server in servers:
            for to in link_to[server.first_link : server.last_link]:
                if servers[to].region != server.region:
                    servers[to].region = server.region = min(servers[to].region, server.region)
                    changed = True
