"""Slave problems read from the ledger: the clocks of one device, or of all servers."""

import math

import numpy as np

from mec_env.aliases import Record
from mec_env.compiled.jit import allocating_kernel, inline_kernel, kernel
from mec_env.core.allocation import allocate, set_speeds
from mec_env.core.chains import CAP, Chains
from mec_env.core.clocks import STAGE, stage_cost
from mec_env.core.costs import cost_of_delay, device_weight, server_weight
from mec_env.core.tables import LOCAL, OFFLOAD, UNDECIDED, Ledger, chain_of, requests_of
from mec_env.core.tolerances import within
from mec_env.core.uplink import airtime, shares_uplink, time_for_stages, uplink_of
from mec_env.core.walks import time_left
from mec_env.core.warm_start import solve_device

ON_DEVICE, ON_SERVERS = True, False
NO_CUTOFF = math.inf


@inline_kernel
def _has_uplink_stage(ledger: Ledger, request: Record) -> bool:
    return bool(request.mode == OFFLOAD and shares_uplink(ledger, request))


@inline_kernel
def load_uplink_stage(ledger: Ledger, request: Record, stage: Record) -> None:
    stage.server, stage.work, stage.weight = uplink_of(ledger, request), airtime(request), 0.0
    stage.delay_cost, stage.clock = request.delay_cost, request.share


@allocating_kernel
def gather(ledger: Ledger, first: int, last: int, mode: int) -> Chains:
    """The problem of requests ``first`` to ``last`` that have ``mode``. Local ones share a device.

    A shared uplink's stage follows its request's functions.
    """
    requests, count, size, plain = ledger.requests[first:last], 0, 0, True
    for request in requests:
        if request.mode == mode:
            count += 1
            size += request.length + _has_uplink_stage(ledger, request)
            plain &= not (request.delay_cost or _has_uplink_stage(ledger, request))
    stages, start, time = np.empty(size, STAGE), np.zeros(count + 1, np.int64), np.zeros(count)
    capacity = np.zeros(1 if mode == LOCAL else ledger.totals[0].speeds)
    for server in range(len(capacity)):
        capacity[server] = ledger.users[requests[0].user].capacity if mode == LOCAL else ledger.capacity[server]

    chain, fixed_cost = 0, 0.0
    for request in requests:
        if request.mode != mode:
            continue
        time[chain] = request.deadline_s
        if mode == OFFLOAD:
            time[chain] = time_left(ledger, request, time_for_stages(ledger, request))
        fixed_cost += cost_of_delay(request, request.deadline_s - time[chain])
        for depth in range(request.length):
            function, stage = ledger.functions[request.first + depth], stages[start[chain] + depth]
            stage.work, stage.delay_cost, stage.price, stage.capped = function.work, request.delay_cost, 0.0, False
            if mode == LOCAL:
                stage.server, stage.weight = 0, device_weight(request)
                stage.clock = function.root * request.roots / time[chain]  # the least clocks
            else:
                stage.server, stage.clock = function.server, function.clock
                stage.weight = server_weight(ledger, request, function.server)
            stage.cap = CAP * capacity[stage.server]
        start[chain + 1] = start[chain] + request.length
        if _has_uplink_stage(ledger, request):
            stage = stages[start[chain + 1]]
            load_uplink_stage(ledger, request, stage)
            stage.cap, stage.price, stage.capped = min(CAP * capacity[stage.server], 1.0), 0.0, False
            start[chain + 1] += 1
        chain += 1
    return Chains(stages, start, time, capacity, fixed_cost, plain)


@kernel
def scatter(ledger: Ledger, first: int, last: int, mode: int, chains: Chains) -> None:
    """Write back the speeds of a problem that ``gather`` made."""
    stage = 0
    for request in ledger.requests[first:last]:
        if request.mode == mode:
            for function in chain_of(ledger, request):
                function.clock = chains.stages[stage].clock
                stage += 1
            if _has_uplink_stage(ledger, request):
                request.share = chains.stages[stage].clock
                stage += 1


@kernel
def chains_cost(chains: Chains, on_device: bool) -> float:
    cost = chains.fixed_cost
    for stage in chains.stages:
        cost += stage_cost(stage, on_device)
    return cost


@allocating_kernel
def _cheapest_within(ledger: Ledger, first: int, last: int, room: float, store: bool) -> float:
    """The cheapest clocks for the local requests among these, where ``room`` is too little for equal ones."""
    chains = gather(ledger, first, last, LOCAL)
    chains.capacity[0] = room
    if not chains.plain:
        allocate(chains, ON_DEVICE, NO_CUTOFF)  # if this fails, the least clocks stand, and they fit
    elif not solve_device(chains):
        chains = gather(ledger, first, last, LOCAL)
        chains.capacity[0] = room
        allocate(chains, ON_DEVICE, NO_CUTOFF)
    if store:
        scatter(ledger, first, last, LOCAL, chains)
    return chains_cost(chains, ON_DEVICE)


@kernel
def fit_on_device(ledger: Ledger, index: int, room: float) -> float:
    """Give an undecided request the cheapest local clocks within ``room``, and return their cost."""
    ledger.requests[index].mode = LOCAL
    cost = _cheapest_within(ledger, index, index + 1, room, True)
    ledger.requests[index].mode = UNDECIDED
    return cost


@kernel
def settle_device(ledger: Ledger, user: Record, store: bool) -> float:
    """The least cost of a user's local requests; infinite if they cannot fit. With ``store``, they get those clocks."""
    cost = equal_load = least_load = 0.0
    for request in requests_of(ledger, user):
        if request.mode != LOCAL:
            continue
        cost += request.local_cost
        equal_load += request.local_equal
        least_load += request.local_least
        if store:
            for function in chain_of(ledger, request):
                function.clock = request.local_equal / request.length
    if equal_load <= user.capacity:
        return cost
    if not within(least_load, user.capacity):
        return math.inf
    return _cheapest_within(ledger, user.first, user.last, user.capacity, store)


@kernel
def settle_devices(ledger: Ledger) -> float:
    """Give every local request its cheapest clocks, and return their cost."""
    cost = 0.0
    for user in ledger.users:
        cost += settle_device(ledger, user, True)
    return cost


@allocating_kernel
def settle_servers(ledger: Ledger) -> float:
    """Replace feasible speeds by the cheapest (the slave problem). Return the offloads' cost, but for transmission."""
    totals = ledger.totals[0]
    chains = gather(ledger, 0, totals.count, OFFLOAD)
    converged, _ = allocate(chains, ON_SERVERS, NO_CUTOFF)
    totals.unsettled = not converged
    scatter(ledger, 0, totals.count, OFFLOAD, chains)
    return chains_cost(chains, ON_SERVERS)


@allocating_kernel
def cheapest_alone(ledger: Ledger, index: int) -> float:
    """What the servers would charge for a placed request if they had no limit. The slave cannot go lower."""
    chains = gather(ledger, index, index + 1, OFFLOAD)
    set_speeds(chains, 0, ON_SERVERS)
    return chains_cost(chains, ON_SERVERS)
