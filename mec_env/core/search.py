"""A depth-first search for a walk that fits, with as much of the chain on one server as it can."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import NOWHERE, STEP_USES, UNLIMITED, Ledger, least_clock, use_of
from mec_env.core.tolerances import SHORTCUT, TINY
from mec_env.core.walks import extend, new_walk, stands_at, step_count, step_delay, step_target

ANY_SERVER, LEAST_USAGE = -1, -2  # in place of a target
# In a walk's burden, what a share of a memory and of a link count for beside a clock's. Chosen on validation seeds.
_USE_WEIGHTS = (3.0, 0.3)
_NONE_TRIED = math.inf
_FAVOURITE = 2.0  # above the preference of any other server
_TIE_BREAK = 1e-12  # times a server's number, so that no two are preferred equally


class Search(NamedTuple):
    walk: Array  # the walk found, or under way
    rank: Array  # the input: in [0, 1) for each server, and higher is tried first among equally near ones


def new_search(servers: int) -> Search:
    return Search(new_walk(), np.zeros(servers))


@kernel
def step_burden(ledger: Ledger, request: Record, depth: int, at: int, to: int, compute_s: float) -> float:
    """The shares of the free clock, memory and bandwidth that a step takes, in a weighted sum."""
    clock = least_clock(ledger.functions[request.first + depth].root, request.roots, compute_s)
    burden = clock / max(ledger.free[to], TINY)
    for use in STEP_USES:
        resource, amount = use_of(ledger, request, depth, at, to, use)
        if resource != UNLIMITED:
            burden += _USE_WEIGHTS[use] * amount / max(ledger.free[resource], TINY)
    return float(burden)


@kernel
def _next_lightest(ledger: Ledger, search: Search, request: Record, depth: int) -> int:
    """The untried server for function ``depth`` whose step has the least burden, or ``NOWHERE``."""
    step, at = search.walk[depth], stands_at(request, search.walk, depth)
    best, best_preference = NOWHERE, -math.inf
    for option in range(step_count(ledger, at)):
        server = step_target(ledger, at, option)
        compute_s = request.compute_s - step_delay(ledger, request, depth, at, server)
        if compute_s > 0:
            preference = -step_burden(ledger, request, depth, at, server, compute_s) * (1 + server * _TIE_BREAK)
            if best_preference < preference < step.preference:
                best, best_preference = server, preference
    step.preference = best_preference
    return best


@kernel
def _next_preferred(ledger: Ledger, search: Search, request: Record, depth: int, target: int) -> int:
    """The most preferred server for function ``depth`` that is not yet tried, or ``NOWHERE``."""
    if target == LEAST_USAGE:
        return _next_lightest(ledger, search, request, depth)
    step, at = search.walk[depth], stands_at(request, search.walk, depth)
    if step.preference == _NONE_TRIED:
        step.preference = _FAVOURITE
        favourite = at if target == ANY_SERVER else target
        if ledger.hops[at, favourite] <= 1:
            return favourite
    must_arrive = target != ANY_SERVER
    for earlier in search.walk[:depth]:
        must_arrive &= earlier.server != target
    clock = least_clock(ledger.functions[request.first + depth].root, request.roots, request.compute_s)
    best, best_preference = NOWHERE, -math.inf
    for option in range(step_count(ledger, at)):
        server = step_target(ledger, at, option)
        if ledger.free[server] < clock * (1 - SHORTCUT):
            continue
        distance = int(server != at) if target == ANY_SERVER else int(ledger.hops[server, target])
        is_favourite, too_far = distance == 0, must_arrive and distance >= request.length - depth
        if is_favourite or too_far:
            continue
        preference = search.rank[server] - distance - server * _TIE_BREAK
        if best_preference < preference < step.preference:
            best, best_preference = server, preference
    step.preference = best_preference
    return best


@kernel
def complete(ledger: Ledger, search: Search, request: Record, fixed: int, target: int, attempts: int) -> bool:
    """Complete the first ``fixed`` steps of the search's walk to a whole one.

    Each function goes to ``target`` if it can, and else as near to it as it can. The walk must use
    ``target``; with ``ANY_SERVER`` it prefers to stay put, and with ``LEAST_USAGE`` the step of least
    burden. The search gives up after ``attempts`` placements, so that a dense graph cannot stall a step.
    """
    if fixed == request.length:
        return True
    depth = fixed
    search.walk[depth].preference = _NONE_TRIED
    while depth >= fixed and attempts > 0:
        server = _next_preferred(ledger, search, request, depth, target)
        attempts -= 1
        if server == NOWHERE:
            depth -= 1
        elif extend(ledger, request, search.walk, depth, server):
            depth += 1
            if depth == request.length:
                return True
            search.walk[depth].preference = _NONE_TRIED
    return False
