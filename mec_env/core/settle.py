"""Slave problems read from the ledger: the clocks of one device, or of all servers."""

import math

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.allocation import allocate, set_speeds
from mec_env.core.chains import CAP, Chains
from mec_env.core.clocks import STAGE, load_stage, stage_cost
from mec_env.core.costs import cost_of_delay
from mec_env.core.ledger import LOCAL, OFFLOAD, UNDECIDED, UNLIMITED, Ledger, chain_of, least_clock, requests_of
from mec_env.core.options import (
    Option,
    copy_option,
    held_by,
    lay_out_local,
    load_offload,
    stage_count,
    stage_time,
    stages_of,
    store_speeds,
)
from mec_env.core.tolerances import within
from mec_env.core.warm_start import solve_device

NO_CUTOFF = math.inf


@kernel
def _stage_count(request: Record) -> int:
    return int(request.length if request.mode == LOCAL else stage_count(request))


@allocating_kernel
def _shared_capacities(ledger: Ledger, stages: Array) -> Array:
    """Of the resources that give speeds. Stages that take no resource share one more row, which they cannot fill."""
    count, unlimited = ledger.totals[0].speeds, 0.0
    for stage in stages:
        if stage.resource == UNLIMITED:
            stage.resource, unlimited = count, unlimited + CAP * stage.cap
    capacity = np.full(count + (unlimited > 0), unlimited)
    for resource in range(count):
        capacity[resource] = ledger.capacity[resource]
    return capacity


@kernel
def _load_local(ledger: Ledger, request: Record, stages: Array) -> None:
    """At the least clocks. The option that the request holds is left alone, since solvers try many sets."""
    for depth, function in enumerate(chain_of(ledger, request)):
        load_stage(ledger, request, ledger.users[request.device].resource, function.work, stages[depth])
        stages[depth].resource = 0  # the only one of its problem
        stages[depth].speed = least_clock(function.root, request.roots, request.deadline_s)


@allocating_kernel
def gather(ledger: Ledger, first: int, last: int, mode: int) -> Chains:
    """The problem of requests ``first`` to ``last`` that have ``mode``. Local ones share a device."""
    requests, count, size, plain = ledger.requests[first:last], 0, 0, True
    for request in requests:
        if request.mode == mode:
            count += 1
            size += _stage_count(request)
            plain &= not request.delay_cost and _stage_count(request) == request.length
    stages, start, time = np.empty(size, STAGE), np.zeros(count + 1, np.int64), np.zeros(count)

    chain, fixed_cost = 0, 0.0
    for request in requests:
        if request.mode != mode:
            continue
        if mode == LOCAL:
            _load_local(ledger, request, stages[start[chain] :])
            time[chain] = request.deadline_s
        else:
            load_offload(ledger, request, held_by(ledger, request), stages[start[chain] :])
            time[chain] = stage_time(request, ledger.heads[request.number].time_s)
        fixed_cost += cost_of_delay(request, request.deadline_s - time[chain])
        start[chain + 1] = start[chain] + _stage_count(request)
        chain += 1
    capacity = (
        np.full(1, ledger.users[requests[0].user].capacity) if mode == LOCAL else _shared_capacities(ledger, stages)
    )
    return Chains(stages, start, time, capacity, fixed_cost, plain)


@kernel
def scatter(ledger: Ledger, first: int, last: int, mode: int, chains: Chains) -> None:
    """Write the speeds of a problem that ``gather`` made into the options that its requests hold."""
    stage = 0
    for request in ledger.requests[first:last]:
        if request.mode != mode:
            continue
        option = held_by(ledger, request)
        if mode == LOCAL:
            lay_out_local(ledger, request, option)
        store_speeds(request, chains.stages[stage:], option)
        stage += _stage_count(request)


@kernel
def chains_cost(chains: Chains) -> float:
    cost = chains.fixed_cost
    for stage in chains.stages:
        cost += stage_cost(stage)
    return cost


@allocating_kernel
def _cheapest_within(ledger: Ledger, first: int, last: int, room: float, store: bool) -> float:
    """The cheapest clocks for the local requests among these, where ``room`` is too little for equal ones."""
    chains = gather(ledger, first, last, LOCAL)
    chains.capacity[0] = room
    if not chains.plain:
        allocate(chains, NO_CUTOFF)  # if this fails, the least clocks stand, and they fit
    elif not solve_device(chains):
        chains = gather(ledger, first, last, LOCAL)
        chains.capacity[0] = room
        allocate(chains, NO_CUTOFF)
    if store:
        scatter(ledger, first, last, LOCAL, chains)
    return chains_cost(chains)


@kernel
def fit_on_device(ledger: Ledger, request: Record, room: float, option: Option) -> None:
    """Make ``option`` the cheapest way to run an undecided request on its device within ``room``."""
    request.mode = LOCAL
    cost = _cheapest_within(ledger, request.number, request.number + 1, room, True)
    request.mode = UNDECIDED
    copy_option(held_by(ledger, request), option)
    option.head.cost = cost


@kernel
def lay_out_on_idle_device(ledger: Ledger, request: Record, option: Option) -> None:
    """At equal clocks, which are the cheapest."""
    lay_out_local(ledger, request, option)
    for stage in stages_of(option):
        stage.amount = request.local_equal / request.length
    option.head.cost = request.local_cost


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
            lay_out_on_idle_device(ledger, request, held_by(ledger, request))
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
    converged, _ = allocate(chains, NO_CUTOFF)
    totals.unsettled = not converged
    scatter(ledger, 0, totals.count, OFFLOAD, chains)
    return chains_cost(chains)


@allocating_kernel
def cheapest_alone(ledger: Ledger, request: Record, option: Option) -> float:
    """What an undecided request's walk would cost if the servers had no limit. The slave cannot go lower."""
    copy_option(option, held_by(ledger, request))
    request.mode = OFFLOAD
    chains = gather(ledger, request.number, request.number + 1, OFFLOAD)
    request.mode = UNDECIDED
    set_speeds(chains, 0)
    return float(request.transmit_cost + chains_cost(chains))
