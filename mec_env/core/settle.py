"""Slave problems read from the tables: the clocks of one device, or of all servers."""

import math

import numpy as np

from mec_env.aliases import Record
from mec_env.core.allocation import Chains, allocate
from mec_env.core.clocks import TASK, balance, task_cost
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.tables import LOCAL, OFFLOAD, Tables


@kernel
def time_left(t: Tables, request: Record) -> float:
    """Seconds that a placed request has for computing."""
    time, at = float(request.time), request.home
    for i in range(request.first, request.first + request.length):
        time -= t.delay[at, t.functions[i].server]
        at = t.functions[i].server
    return time


@allocating_kernel
def gather(t: Tables, first: int, last: int, mode: int) -> Chains:
    """The problem of requests ``first`` to ``last`` that have ``mode``. Local ones share a device."""
    count = size = 0
    for r in range(first, last):
        if t.requests[r].mode == mode:
            count += 1
            size += t.requests[r].length
    tasks, start, time = np.empty(size, TASK), np.zeros(count + 1, np.int64), np.zeros(count)
    capacity = np.zeros(1 if mode == LOCAL else len(t.servers))
    for m in range(len(capacity)):
        capacity[m] = t.users[t.requests[first].user].capacity if mode == LOCAL else t.servers[m].capacity
    k = 0
    for r in range(first, last):
        request = t.requests[r]
        if request.mode != mode:
            continue
        time[k] = t.users[request.user].deadline_s if mode == LOCAL else time_left(t, request)
        for i in range(request.length):
            function, task = t.functions[request.first + i], tasks[start[k] + i]
            task.work, task.pegged = function.work, False
            if mode == LOCAL:
                task.server, task.weight = 0, request.energy_weight
                task.clock = function.root * request.root / time[k]
            else:
                task.server, task.weight = (function.server, request.money_weight * t.servers[function.server].price)
                task.clock = function.clock
        start[k + 1] = start[k] + request.length
        k += 1
    return Chains(tasks, start, time, capacity)


@kernel
def chains_cost(chains: Chains, on_device: bool) -> float:
    cost = 0.0
    for i in range(len(chains.tasks)):
        cost += task_cost(chains.tasks[i], on_device)
    return cost


@kernel
def scatter(t: Tables, first: int, last: int, mode: int, chains: Chains) -> None:
    """Write back the clocks of a problem that ``gather`` made."""
    k = 0
    for r in range(first, last):
        request = t.requests[r]
        if request.mode == mode:
            for i in range(request.first, request.first + request.length):
                t.functions[i].clock = chains.tasks[k].clock
                k += 1


@allocating_kernel
def settle_device(t: Tables, first: int, last: int, keep: bool) -> float:
    """Least cost of the local requests among ``first`` to ``last``; infinite if they cannot fit.

    With ``keep``, their clocks are stored.
    """
    cost = equal = least = 0.0
    for r in range(first, last):
        request = t.requests[r]
        if request.mode == LOCAL:
            cost += request.local_cost
            equal += request.local_equal
            least += request.local_least
            for i in range(request.first, request.first + request.length * keep):
                t.functions[i].clock = request.local_equal / request.length
    if equal == 0 or equal <= t.users[t.requests[first].user].capacity:
        return cost
    if least > t.users[t.requests[first].user].capacity * (1 + 1e-12):
        return math.inf
    chains = gather(t, first, last, LOCAL)
    allocate(chains, True, math.inf)  # if this fails, the least clocks stand, and they fit
    if keep:
        scatter(t, first, last, LOCAL, chains)
    return chains_cost(chains, True)


@kernel
def settle_devices(t: Tables) -> None:
    for user in t.users:
        settle_device(t, user.first, user.last, True)


@allocating_kernel
def settle_servers(t: Tables) -> float:
    """Replace feasible server clocks by the cheapest ones (the slave problem). Return their cost."""
    chains = gather(t, 0, t.episode[0].count, OFFLOAD)
    t.episode[0].unsettled = not allocate(chains, False, math.inf)[0]
    scatter(t, 0, t.episode[0].count, OFFLOAD, chains)
    return chains_cost(chains, False)


@allocating_kernel
def cheapest_alone(t: Tables, r: int) -> float:
    """What the servers would charge for a placed request if they had no limit. The slave cannot go lower."""
    chains = gather(t, r, r + 1, OFFLOAD)
    for task in chains.tasks:
        task.price = 0.0
    balance(chains.tasks, 0, len(chains.tasks), chains.time[0], False)
    return chains_cost(chains, False)
