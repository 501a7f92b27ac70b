"""Which step a walk may take next, and what that uses. Every search for a walk is built on these.

A walk starts at the request's home. For each function in turn it stays put or follows one link.
A walk under way is a table of ``STEP``, which each search owns.
"""

import math

import numpy as np

from mec_env import limits
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.records import record
from mec_env.core.resources import SERVER_USES, USES, fits, has_limits, room, use_of
from mec_env.core.tables import UNLIMITED, Ledger, chain_of
from mec_env.core.uplink import uplink_has_room

FASTEST = 500.0  # GHz for one chain on one server; the price of more would overflow

STEP = record(
    server=int,  # where this function runs
    tried=int,  # how many of the steps from the server before have been tried
    left_s=float,  # time left for computing, after the hops so far
    needed_s=float,  # time that the fullest server so far needs, at the least clocks
    preference=float,  # of the last server tried, for a search that goes by preference
    spent=float,  # cost so far, for a search that goes by cost
)


def new_walk() -> Array:
    return np.zeros(limits.CHAIN_LENGTH, STEP)


@inline_kernel
def stands_at(request: Record, walk: Array, depth: int) -> int:
    """Where the walk is before function ``depth``."""
    return int(walk[depth - 1].server if depth else request.home)


@inline_kernel
def step_count(ledger: Ledger, at: int) -> int:
    """How many steps lead from ``at``: staying put, and each link."""
    return int(1 + ledger.servers[at].last_link - ledger.servers[at].first_link)


@inline_kernel
def step_target(ledger: Ledger, at: int, step: int) -> int:
    """Where one of those steps leads. Step 0 stays put."""
    return int(ledger.link_to[ledger.servers[at].first_link + step - 1] if step else at)


@inline_kernel
def hosts(ledger: Ledger, server: int, function: Record) -> bool:
    return bool(ledger.library[server, function.kind])


@inline_kernel
def has_room(ledger: Ledger, request: Record, depth: int, at: int, to: int, use: int) -> bool:
    """In a step's memory or link, whatever else its own walk takes."""
    resource, amount = use_of(ledger, request, depth, at, to, use)
    return resource == UNLIMITED or fits(ledger, resource, amount)


@inline_kernel
def server_has_room(ledger: Ledger, request: Record, depth: int, server: int) -> bool:
    """For one function, in each resource of the server but its clock."""
    room_enough = True
    for use in SERVER_USES:
        room_enough &= has_room(ledger, request, depth, server, server, use)
    return room_enough


@kernel
def within_limits(ledger: Ledger, request: Record, walk: Array, depth: int, to: int) -> bool:
    """Whether a step's memory and link have room for it, beside what the walk's earlier steps take of them."""
    for use in USES:
        resource, total = use_of(ledger, request, depth, stands_at(request, walk, depth), to, use)
        if resource == UNLIMITED:
            continue
        for earlier in range(depth):
            at = stands_at(request, walk, earlier)
            other, amount = use_of(ledger, request, earlier, at, walk[earlier].server, use)
            total += amount if other == resource else 0.0
        if not fits(ledger, resource, total):
            return False
    return True


@inline_kernel
def step_delay(ledger: Ledger, request: Record, depth: int, at: int, to: int) -> float:
    """The seconds that it takes to go from ``at`` and run function ``depth`` on ``to``.

    It is infinite with no such link or function. Memory and bandwidth are left to ``within_limits``.
    """
    if not hosts(ledger, to, ledger.functions[request.first + depth]):
        return math.inf
    return float(ledger.delay[at, to])


@inline_kernel
def extend(ledger: Ledger, request: Record, walk: Array, depth: int, to: int) -> bool:
    """Put function ``depth`` on server ``to``, if the walk then still fits at its least clocks.

    Those are ``f = sqrt(w) * sum(sqrt(w)) / time``, so a walk fits exactly when the time left after
    its hops is at least what its fullest server needs.
    """
    most_clock = min(room(ledger, to), FASTEST)
    delay = step_delay(ledger, request, depth, stands_at(request, walk, depth), to)
    if most_clock <= 0 or delay == math.inf:
        return False
    if has_limits(ledger) and not within_limits(ledger, request, walk, depth, to):
        return False
    if not uplink_has_room(ledger, request):
        return False
    roots_here = ledger.functions[request.first + depth].root
    for earlier in range(depth):
        if walk[earlier].server == to:
            roots_here += ledger.functions[request.first + earlier].root
    left_s, needed_s = request.compute_s - delay, roots_here * request.roots / most_clock
    if depth:
        left_s, needed_s = walk[depth - 1].left_s - delay, max(needed_s, walk[depth - 1].needed_s)
    if left_s < needed_s:
        return False
    step = walk[depth]
    step.server, step.left_s, step.needed_s = to, left_s, needed_s
    return True


@kernel
def _one_server_has_room(ledger: Ledger, request: Record, server: int) -> bool:
    """Whether the resources beside its clock have room for the whole chain. It uses at most one of each kind."""
    for use in USES:
        resource, total = use_of(ledger, request, 0, request.home, server, use)
        for depth in range(1, request.length):
            later, amount = use_of(ledger, request, depth, server, server, use)
            if later != UNLIMITED:
                resource, total = later, total + amount
        if resource != UNLIMITED and not fits(ledger, resource, total):
            return False
    return True


@inline_kernel
def time_on_one_server(ledger: Ledger, request: Record, server: int) -> float:
    """What ``extend`` leaves for computing if the whole chain goes to ``server``, or 0 if it refuses.

    This is the usual walk, and here it takes one test instead of one for each function. That saves 15% of a batch's
    time (``benchmarks/speed_tricks.py``).
    """
    left_s = request.compute_s - step_delay(ledger, request, 0, request.home, server)
    if left_s <= 0 or left_s * min(room(ledger, server), FASTEST) < request.roots**2:
        return 0.0
    if has_limits(ledger) and not _one_server_has_room(ledger, request, server):
        return 0.0
    if not uplink_has_room(ledger, request):
        return 0.0
    if not ledger.servers[server].has_all:
        for depth in range(1, request.length):
            if step_delay(ledger, request, depth, server, server) == math.inf:
                return 0.0
    return float(left_s)


@kernel
def time_left(ledger: Ledger, request: Record, left_s: float) -> float:
    """What a placed request's hops leave of ``left_s``."""
    at = request.home
    for function in chain_of(ledger, request):
        left_s -= ledger.delay[at, function.server]
        at = function.server
    return left_s
