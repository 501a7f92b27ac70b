"""Reachability over the backhaul."""

import numpy as np

from mec_env.aliases import Array
from mec_env.core.jit import allocating_kernel
from mec_env.core.tables import FAR, WALK


@allocating_kernel
def count_hops(servers: Array, link_to: Array, hops: Array) -> None:
    """Fill ``hops`` by a breadth-first search from each server."""
    queue = np.empty(len(servers), np.int64)
    for source in range(len(servers)):
        hops[source, source] = 0
        queue[0] = source
        taken, found = 0, 1
        while taken < found and hops[source, queue[taken]] < WALK:
            at = queue[taken]
            taken += 1
            for link in range(servers[at].first_link, servers[at].last_link):
                if hops[source, link_to[link]] == FAR:
                    hops[source, link_to[link]] = hops[source, at] + 1
                    queue[found] = link_to[link]
                    found += 1
    changed = True
    while changed:  # the lowest index spreads through each component
        changed = False
        for server in servers:
            for link in range(server.first_link, server.last_link):
                other = servers[link_to[link]]
                if other.region != server.region:
                    other.region = server.region = min(other.region, server.region)
                    changed = True
