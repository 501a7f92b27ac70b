"""Algorithm 2 places a function only where its chain can still be completed over the links and libraries.

As in the paper, that test does not ask whether the servers further on have room for the clock. A full link or a
full memory counts as a missing link or function.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env import limits
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import LINK, NOWHERE, Ledger, has_limits
from mec_env.core.walks import has_room, new_walk, server_has_room, stands_at, step_count, step_delay, step_target


class Scratch(NamedTuple):
    walk: Array
    visited: Array  # (longest chain, servers): the number of the last search that came there
    searches: Array  # (1,): how many there have been, which saves clearing ``visited``


def new_scratch(servers: int) -> Scratch:
    return Scratch(new_walk(), np.zeros((limits.CHAIN_LENGTH, servers), np.int64), np.zeros(1, np.int64))


@kernel
def _is_full(ledger: Ledger, request: Record, depth: int, at: int, to: int) -> bool:
    placed = ledger.uses[request.number, depth].resource != NOWHERE
    server_is_full = not (placed or server_has_room(ledger, request, depth, to))
    return server_is_full or not has_room(ledger, request, depth, at, to, LINK)


@kernel
def can_be_completed(ledger: Ledger, scratch: Scratch, request: Record) -> bool:
    """Search depth first for a walk through the functions that are placed."""
    walk, depth = scratch.walk, 0
    scratch.searches[0] += 1
    walk[0].tried = 0
    while depth >= 0:
        step, at = walk[depth], stands_at(request, walk, depth)
        placed_on = ledger.uses[request.number, depth].resource
        if step.tried == (step_count(ledger, at) if placed_on == NOWHERE else 1):
            depth -= 1
            continue
        to = step_target(ledger, at, step.tried) if placed_on == NOWHERE else placed_on
        step.tried += 1
        dead_end = scratch.visited[depth, to] == scratch.searches[0]
        if dead_end or step_delay(ledger, request, depth, at, to) == math.inf:
            continue
        if has_limits(ledger) and _is_full(ledger, request, depth, at, to):
            continue
        if depth + 1 == request.length:
            return True
        step.server, scratch.visited[depth, to] = to, scratch.searches[0]
        depth += 1
        walk[depth].tried = 0
    return False
