"""From an instance's own columns to a ledger with no decisions yet."""

import math

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.core.clocks import money
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.tables import PRICE_LEVELS, UNDECIDED, Tables
from mec_env.observations.priced.demand import add_demand, set_bid


@kernel
def _derive(t: Tables, request: Record) -> None:
    user, theta = t.users[request.user], t.episode[0].theta_tx
    request.work = request.root = 0.0
    hosted = True
    for i in range(request.first, request.first + request.length):
        function = t.functions[i]
        function.work = request.data_bits * function.data_ratio * function.cycles_per_bit / 1e9
        function.root = math.sqrt(function.work)
        function.server, function.clock = -1, 0.0
        request.work += function.work
        request.root += function.root
        m = 0
        while m < len(t.servers) and not t.library[m, function.kind]:
            m += 1
        hosted &= m < len(t.servers)
    uplink = request.data_bits / request.rate_bps
    request.mode = UNDECIDED
    request.time = user.deadline_s - uplink
    request.transmit_cost = theta * user.tx_power_w * uplink / user.energy_budget_j
    request.money_weight = (1 - theta) / user.cost_budget
    request.energy_weight = user.kappa * 1e27 / user.energy_budget_j
    clock = request.work / user.deadline_s
    request.local_cost = request.energy_weight * request.work * clock**2
    request.local_equal = request.length * clock
    request.local_least = request.root**2 / user.deadline_s
    request.need = request.offload_cost = math.inf
    if hosted and request.time > 0:
        request.need = request.root**2 / request.time
        charge = t.servers[request.home].price * money(request.work, request.work / request.time)
        request.offload_cost = request.transmit_cost + request.money_weight * charge


@kernel
def clear(t: Tables) -> None:
    """Derive every column that follows from the instance, and forget all decisions."""
    episode = t.episode[0]
    episode.turn = episode.request = episode.depth = episode.rejected = episode.unsettled = 0
    episode.cost = episode.charged = episode.unpriced_cost = 0.0
    for server in t.servers:
        server.capacity = server.free = server.capacity_hz / 1e9
        server.price = math.exp(-server.eta) * server.price_per_cycle * 1e9
        server.forced = server.region_forced = server.region_premium = 0.0
        for level in range(PRICE_LEVELS):
            server.demand[level] = server.region_demand[level] = 0.0
    for user in t.users:
        user.capacity = user.capacity_hz / 1e9
        user.least = user.equal = user.cost = user.held_until = 0.0
    for r in range(episode.count + episode.beyond):
        _derive(t, t.requests[r])


@allocating_kernel
def ascending(keys: Array) -> Array:
    """A stable argsort, by merging. NumPy's takes Numba several seconds to compile."""
    size = len(keys)
    order, merged = np.empty(size, np.int64), np.empty(size, np.int64)
    for i in range(size):
        order[i] = i
    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            a, b = start, middle
            for k in range(start, end):
                if a < middle and (b == end or keys[order[a]] <= keys[order[b]]):
                    merged[k] = order[a]
                    a += 1
                else:
                    merged[k] = order[b]
                    b += 1
        order, merged = merged, order
        width *= 2
    return order


@allocating_kernel
def _place_bids(t: Tables, user: Record) -> None:
    """The device goes to the requests that gain least from leaving it. The others are forced."""
    keys = np.zeros(user.last - user.first)
    for k in range(len(keys)):
        request = t.requests[user.first + k]
        set_bid(t, request, request.local_cost)
        keys[k] = request.bid
    room = user.capacity
    for k in ascending(keys):
        request = t.requests[user.first + k]
        if request.local_least <= room:
            room -= request.local_least
        else:
            set_bid(t, request, math.inf)
        add_demand(t, request, 1.0)


@allocating_kernel
def plan_turns(t: Tables) -> None:
    """Order the decisions and sum the demand.

    The most strained devices go first, since they depend on the servers, and cells interleave.
    Each user's requests go largest first.
    """
    strain = np.zeros(len(t.users))
    for r in range(t.episode[0].count):
        strain[t.requests[r].user] -= t.requests[r].local_least / t.users[t.requests[r].user].capacity
    turn = 0
    for u in ascending(strain):
        user = t.users[u]
        _place_bids(t, user)
        sizes = np.zeros(user.last - user.first)
        for k in range(len(sizes)):
            sizes[k] = -t.requests[user.first + k].work
        for k in ascending(sizes):
            t.requests[turn].order = user.first + k
            turn += 1
