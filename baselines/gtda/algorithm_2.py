"""Algorithm 2 of the paper: for a given x, a server and a clock for each offloaded function.

Each server's knapsack holds as many functions as it can. All are worth the same, so taking the
smallest first is the exact optimum.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.gtda.completion import Scratch, can_be_completed, new_scratch
from baselines.gtda.one_request import rank
from baselines.gtda.slave_problem import Slave
from mec_env import Instance
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.ledger import (
    FASTEST,
    LINK,
    LOCAL,
    NOWHERE,
    OFFLOAD,
    REJECT,
    SERVER_USES,
    UNLIMITED,
    Ledger,
    book,
    can_leave,
    chain_of,
    equal_load,
    fits,
    has_limits,
    release_all,
    requests_of,
    use_of,
)
from mec_env.core.options import book_uses, fixed_uses, held_by, other_stages, retrace, start_offload
from mec_env.core.sorting import ascending
from mec_env.core.tolerances import within
from mec_env.core.walks import compute_time, hosts, server_has_room


class Estimates(NamedTuple):
    clock: Array  # for each request, the estimated f of each of its functions
    smallest_first: Array  # the requests, in the order of that
    scratch: Scratch


Master = Callable[[Ledger, Estimates], None]


def algorithm_2(
    ledger: Ledger, estimates: Estimates, slave: Slave, master: Master, worth_pricing: Callable[[], bool] | None = None
) -> float:
    """Steps 2 and 3, given step 1's ``estimates``, which do not depend on x. Return the servers' part of Z.

    ``master`` is ``place_functions``. A placement that is not ``worth_pricing`` skips step 3, and costs infinity.
    """
    master(ledger, estimates)
    if worth_pricing and not worth_pricing():
        return math.inf
    return slave.solve(ledger)


def estimate_clocks(instance: Instance, ledger: Ledger) -> Estimates:
    """Step 1: ``f = sum(w) / (T - t - hops)``, with a hop for each function at the mean delay of home's links."""
    source, servers = instance.links["source"], instance.num_servers
    mean_delay = np.bincount(source, instance.links["delay_s"], servers) / np.bincount(source, None, servers).clip(1)
    clock = equal_clocks(ledger, ledger.requests["length"] * mean_delay[ledger.requests["home"]])
    return Estimates(clock, np.argsort(clock, kind="stable"), new_scratch(servers))


def equal_clocks(ledger: Ledger, hops_s: Array | float) -> Array:
    """The f that meets each deadline after ``hops_s`` on links, or after none if that leaves no time."""
    time = ledger.requests["compute_s"]
    time = np.where(time > hops_s, time - hops_s, time)
    return np.asarray(np.divide(ledger.requests["work"], time, out=np.full(len(time), np.inf), where=time > 0))


@allocating_kernel
def place_functions(ledger: Ledger, estimates: Estimates) -> None:
    """Step 2, the master problem: set A for every request that is not local.

    When a chain falls back to its device the others are placed again without it, so that the
    outcome depends only on which requests end up local.
    """
    waiting = np.empty(len(estimates.clock), np.int64)  # the requests with functions in F_un, smallest first
    placing = True
    while placing:
        release_all(ledger)
        count = place_at_home(ledger, estimates, waiting)
        count = place_the_rest_by_rank(ledger, estimates, waiting[:count])
        placing = give_up(ledger, waiting[:count])


@kernel
def place_at_home(ledger: Ledger, estimates: Estimates, waiting: Array) -> int:
    """Step 2.1, phase one: a knapsack at each home server, of its own users' functions. Return how many wait."""
    count = 0
    for index in estimates.smallest_first:
        request = ledger.requests[index]
        if request.mode == LOCAL:
            continue
        request.mode = OFFLOAD
        start_offload(ledger, request, held_by(ledger, request))
        if not pack_on_server(ledger, estimates, index, request.home):
            waiting[count] = index
            count += 1
    return count


@allocating_kernel
def place_the_rest_by_rank(ledger: Ledger, estimates: Estimates, waiting: Array) -> int:
    """Step 2.2, phase two: a knapsack of F_un at each server, in descending order of MP. Return how many still wait."""
    descending = np.zeros(len(ledger.servers))
    for server in range(len(descending)):
        descending[server] = -rank(ledger, server)
    count = len(waiting)
    for server in ascending(descending):
        still_waiting = 0
        for index in waiting[:count]:
            request = ledger.requests[index]
            in_reach = (
                fits(ledger, server, estimates.clock[index]) and ledger.hops[request.home, server] <= request.length
            )
            if not (in_reach and pack_on_server(ledger, estimates, index, server)):
                waiting[still_waiting] = index
                still_waiting += 1
        count = still_waiting
    return count


@kernel
def pack_on_server(ledger: Ledger, estimates: Estimates, index: int, server: int) -> bool:
    """Offer the unplaced functions of a request to a server's knapsack. Return whether its chain is then whole."""
    request, estimate = ledger.requests[index], estimates.clock[index]
    if not can_leave(ledger, request):
        return False
    option, unplaced = held_by(ledger, request), 0
    for stage in option.uses[: request.length]:
        unplaced += stage.resource == NOWHERE
    for depth, function in enumerate(chain_of(ledger, request)):
        stage = option.uses[depth]
        if stage.resource != NOWHERE or not fits(ledger, server, estimate) or not hosts(ledger, server, function):
            continue
        if has_limits(ledger) and not server_has_room(ledger, request, depth, server):
            continue
        stage.resource, stage.amount = server, 0.0
        clock = math.inf
        if can_be_completed(ledger, estimates.scratch, request):
            clock = _for_the_real_walk(ledger, estimates, request) if unplaced == 1 else estimate
        placed = clock <= FASTEST and reserve(ledger, request, clock)
        if placed and (not has_limits(ledger) or _reserve_limits(ledger, request, depth, unplaced == 1)):
            unplaced -= 1
        else:
            book(ledger, server, -stage.amount)
            stage.resource = NOWHERE
            reserve(ledger, request, estimate)
    if not unplaced:
        book_uses(ledger, other_stages(request, option), 1.0)
    return unplaced == 0


@kernel
def _for_the_real_walk(ledger: Ledger, estimates: Estimates, request: Record) -> float:
    """With its last function the walk is known. If it is slower than step 1 allowed for, estimate again."""
    option = held_by(ledger, request)
    retrace(ledger, request, estimates.scratch.walk, option)
    time = compute_time(request, option.head.time_s)
    return float(max(estimates.clock[request.number], request.work / time)) if time > 0 else math.inf


@kernel
def reserve(ledger: Ledger, request: Record, clock: float) -> bool:
    """Give each placed function of a request this clock. Return whether their servers have room for that."""
    room_enough = True
    for stage in ledger.uses[request.number, : request.length]:
        if stage.resource != NOWHERE:
            room_enough &= fits(ledger, stage.resource, clock - stage.amount)
            book(ledger, stage.resource, clock - stage.amount)
            stage.amount = clock
    return room_enough


@kernel
def _book_on_server(ledger: Ledger, request: Record, depth: int, sign: float) -> None:
    server = ledger.uses[request.number, depth].resource
    if server == NOWHERE:
        return
    for use in SERVER_USES:
        resource, amount = use_of(ledger, request, depth, server, server, use)
        if resource != UNLIMITED:
            book(ledger, resource, sign * amount)


@kernel
def _book_links(ledger: Ledger, request: Record, sign: float) -> bool:
    room_enough = True
    for use in fixed_uses(held_by(ledger, request)):
        if ledger.resources[use.resource].kind == LINK:
            room_enough &= fits(ledger, use.resource, sign * use.amount)
            book(ledger, use.resource, sign * use.amount)
    return room_enough


@kernel
def _reserve_limits(ledger: Ledger, request: Record, depth: int, whole: bool) -> bool:
    """Beyond the paper: a function takes its memory when it is placed, and a chain its links when it is whole."""
    if whole and not _book_links(ledger, request, 1.0):
        _book_links(ledger, request, -1.0)
        return False
    _book_on_server(ledger, request, depth, 1.0)
    return True


@kernel
def give_up(ledger: Ledger, incomplete: Array) -> bool:
    """Chains left incomplete free their capacity and fall back. Return whether any is now local."""
    any_local = False
    for index in incomplete:
        reserve(ledger, ledger.requests[index], 0.0)
        for depth in range(ledger.requests[index].length if has_limits(ledger) else 0):
            _book_on_server(ledger, ledger.requests[index], depth, -1.0)
        any_local |= fall_back(ledger, ledger.requests[index])
    return any_local


@kernel
def fall_back(ledger: Ledger, request: Record) -> bool:
    """Run a request on its device if that has room at equal clocks, and else reject it. Return whether it runs."""
    user = ledger.users[request.user]
    load = equal_load(request.length, request.work, request.deadline_s)
    for other in requests_of(ledger, user):
        if other.mode == LOCAL:
            load += equal_load(other.length, other.work, other.deadline_s)
    request.mode = LOCAL if within(load, user.capacity) else REJECT
    return bool(request.mode == LOCAL)
