"""Slave problems read from the ledger: the clocks of one device, or of all servers."""

import math

import numpy as np

from mec_env.aliases import Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.allocation import allocate
from mec_env.core.chains import Chains
from mec_env.core.clocks import STAGE, balance, stage_cost
from mec_env.core.costs import device_weight, server_weight
from mec_env.core.tables import LOCAL, OFFLOAD, UNDECIDED, Ledger, chain_of, requests_of
from mec_env.core.tolerances import within
from mec_env.core.walks import time_left
from mec_env.core.warm_start import solve_device

ON_DEVICE, ON_SERVERS = True, False
NO_CUTOFF = math.inf


@allocating_kernel
def gather(ledger: Ledger, first: int, last: int, mode: int) -> Chains:
    """The problem of requests ``first`` to ``last`` that have ``mode``. Local ones share a device."""
    requests, count, size = ledger.requests[first:last], 0, 0
    for request in requests:
        if request.mode == mode:
            count += 1
            size += request.length
    stages, start, time = np.empty(size, STAGE), np.zeros(count + 1, np.int64), np.zeros(count)
    capacity = np.zeros(1 if mode == LOCAL else len(ledger.servers))
    for server in range(len(capacity)):
        capacity[server] = ledger.users[requests[0].user].capacity if mode == LOCAL else ledger.capacity[server]
    chain = 0
    for request in requests:
        if request.mode != mode:
            continue
        time[chain] = request.deadline_s if mode == LOCAL else time_left(ledger, request)
        for depth in range(request.length):
            function, stage = ledger.functions[request.first + depth], stages[start[chain] + depth]
            stage.work, stage.price, stage.capped = function.work, 0.0, False
            if mode == LOCAL:
                stage.server, stage.weight = 0, device_weight(request)
                stage.clock = function.root * request.roots / time[chain]  # the least clocks
            else:
                stage.server, stage.clock = function.server, function.clock
                stage.weight = server_weight(ledger, request, function.server)
        start[chain + 1] = start[chain] + request.length
        chain += 1
    return Chains(stages, start, time, capacity)


@kernel
def scatter(ledger: Ledger, first: int, last: int, mode: int, chains: Chains) -> None:
    """Write back the clocks of a problem that ``gather`` made."""
    stage = 0
    for request in ledger.requests[first:last]:
        if request.mode == mode:
            for function in chain_of(ledger, request):
                function.clock = chains.stages[stage].clock
                stage += 1


@kernel
def chains_cost(chains: Chains, on_device: bool) -> float:
    cost = 0.0
    for stage in chains.stages:
        cost += stage_cost(stage, on_device)
    return cost


@allocating_kernel
def _cheapest_within(ledger: Ledger, first: int, last: int, room: float, store: bool) -> float:
    """The cheapest clocks for the local requests among these, where ``room`` is too little for equal ones."""
    chains = gather(ledger, first, last, LOCAL)
    chains.capacity[0] = room
    if not solve_device(chains):
        chains = gather(ledger, first, last, LOCAL)
        chains.capacity[0] = room
        allocate(chains, ON_DEVICE, NO_CUTOFF)  # if this fails, the least clocks stand, and they fit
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
def settle_devices(ledger: Ledger) -> None:
    for user in ledger.users:
        settle_device(ledger, user, True)


@allocating_kernel
def settle_servers(ledger: Ledger) -> float:
    """Replace feasible server clocks by the cheapest ones (the slave problem). Return their cost."""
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
    balance(chains.stages, chains.time[0], ON_SERVERS)
    return chains_cost(chains, ON_SERVERS)
