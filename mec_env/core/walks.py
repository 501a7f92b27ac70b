"""Which step a walk may take next, and what that uses. Every search for a walk is built on these.

A walk starts at the request's home. For each function in turn it stays put or follows one link.
A walk under way is a table of ``STEP``, which each search owns.
"""

import math

import numpy as np

from mec_env import limits
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import (
    SERVER_USES,
    STEP_USES,
    UNLIMITED,
    Ledger,
    can_leave,
    fits,
    has_limits,
    most_speed,
    use_of,
)
from mec_env.core.records import record

STEP = record(
    server=int,  # where this function runs
    tried=int,  # how many of the steps from the server before have been tried
    left_s=float,  # time left for the request's stages, after the hops so far
    needed_s=float,  # time that the fullest server so far needs, at the least clocks
    preference=float,  # of the last server tried, for a search that goes by preference
    spent=float,  # cost so far, for a search that goes by cost
)


def new_walk() -> Array:
    return np.zeros(limits.CHAIN_LENGTH, STEP)


@kernel
def stands_at(request: Record, walk: Array, depth: int) -> int:
    """Where the walk is before function ``depth``."""
    return int(walk[depth - 1].server if depth else request.home)


@kernel
def step_count(ledger: Ledger, at: int) -> int:
    """How many steps lead from ``at``: staying put, and each link."""
    return int(1 + ledger.servers[at].last_link - ledger.servers[at].first_link)


@kernel
def step_target(ledger: Ledger, at: int, step: int) -> int:
    """Where one of those steps leads. Step 0 stays put."""
    return int(ledger.link_to[ledger.servers[at].first_link + step - 1] if step else at)


@kernel
def hosts(ledger: Ledger, server: int, function: Record) -> bool:
    return bool(ledger.library[server, function.kind])


@kernel
def has_room(ledger: Ledger, request: Record, depth: int, at: int, to: int, use: int) -> bool:
    """In a step's memory or link, whatever else its own walk takes."""
    resource, amount = use_of(ledger, request, depth, at, to, use)
    return resource == UNLIMITED or fits(ledger, resource, amount)


@kernel
def server_has_room(ledger: Ledger, request: Record, depth: int, server: int) -> bool:
    """For one function, in each resource of the server but its clock."""
    room_enough = True
    for use in SERVER_USES:
        room_enough &= has_room(ledger, request, depth, server, server, use)
    return room_enough


@kernel
def within_limits(ledger: Ledger, request: Record, walk: Array, depth: int, to: int) -> bool:
    """Whether a step's memory and link have room for it, beside what the walk's earlier steps take of them."""
    for use in STEP_USES:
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


@kernel
def step_delay(ledger: Ledger, request: Record, depth: int, at: int, to: int) -> float:
    """The seconds that it takes to go from ``at`` and run function ``depth`` on ``to``.

    It is infinite with no such link or function. Memory and bandwidth are left to ``within_limits``.
    """
    if not hosts(ledger, to, ledger.functions[request.first + depth]):
        return math.inf
    return float(ledger.delay[at, to])


@kernel
def take_step(ledger: Ledger, request: Record, walk: Array, depth: int, to: int) -> float:
    """Put function ``depth`` on server ``to``, and return the time then left. This alone sums a walk's delay."""
    before_s = walk[depth - 1].left_s if depth else request.time_s
    left_s = before_s - step_delay(ledger, request, depth, stands_at(request, walk, depth), to)
    walk[depth].server, walk[depth].left_s = to, left_s
    return float(left_s)


@kernel
def compute_time(request: Record, left_s: float) -> float:
    """The part of a walk's ``left_s`` that is for the functions, if its other stages have their planned speeds."""
    return float(left_s - (request.time_s - request.compute_s))


@kernel
def extend(ledger: Ledger, request: Record, walk: Array, depth: int, to: int) -> bool:
    """``take_step``, and return whether the walk still fits at its least clocks.

    Those are ``f = sqrt(w) * sum(sqrt(w)) / time``, so a walk fits exactly when the time left after
    its hops is at least what its fullest server needs.
    """
    compute_s, most_clock = compute_time(request, take_step(ledger, request, walk, depth, to)), most_speed(ledger, to)
    if most_clock <= 0 or compute_s <= 0 or not can_leave(ledger, request):
        return False
    if has_limits(ledger) and not within_limits(ledger, request, walk, depth, to):
        return False
    roots_here = ledger.functions[request.first + depth].root
    for earlier in range(depth):
        if walk[earlier].server == to:
            roots_here += ledger.functions[request.first + earlier].root
    needed_s = roots_here * request.roots / most_clock
    walk[depth].needed_s = max(needed_s, walk[depth - 1].needed_s) if depth else needed_s
    return bool(compute_s >= walk[depth].needed_s)


@kernel
def fits_on_one_server(ledger: Ledger, request: Record, walk: Array, server: int) -> bool:
    """``extend``, for the whole chain on ``server``. This is the usual walk, and its clock takes only one test."""
    left_s = 0.0
    for depth in range(request.length):
        left_s = take_step(ledger, request, walk, depth, server)
        if has_limits(ledger) and not within_limits(ledger, request, walk, depth, server):
            return False
    compute_s = compute_time(request, left_s)
    return compute_s > 0 and compute_s * most_speed(ledger, server) >= request.roots**2 and can_leave(ledger, request)
