"""The demand for each resource: of the requests still to come, or online of the recent arrivals.

A function's demand is shared among the servers that could run it, in proportion to their capacities. A request is
*forced* if its device has no room for it. Nothing here is a price or a decision.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import LINK, MEMORY, UNLIMITED, Ledger, bits_into, has_limits, shared_count, use_of
from mec_env.core.records import record
from mec_env.core.uplink import share_when_idle
from mec_env.core.walks import hosts, step_count, step_target

ALL, FORCED, ALL_AT_HOME, FORCED_AT_HOME = KINDS = range(4)  # the columns of ``Demand.amounts``
MEANS = record(  # over an instance's requests, or online over the arrivals so far
    count=int,
    local_cost=float,  # or the penalty, if that is less
    clock=float,  # GHz
    memory_bytes=float,
    first_bits=float,  # that reach the first function
    share=float,  # of a channel
)
TOTALS = record(  # over the same requests as the demand
    requests=float,
    forced_clock=float,
    optional_clock=float,  # of the requests that are not forced, and would gain from an idle server
    optional_saving=float,
)


class Demand(NamedTuple):
    amounts: Array  # (resources, KINDS). The last two count only the server's own users, or the link's source's
    totals: Array  # (1,)
    means: Array  # (1,)

    def row(self, index: int) -> "Demand":
        return Demand(self.amounts[index], self.totals[index], self.means[index])


def new_demand(ledgers: Ledger) -> Demand:
    size, resources = len(ledgers.totals), shared_count(ledgers)
    return Demand(np.zeros((size, resources, len(KINDS))), np.zeros((size, 1), TOTALS), np.zeros((size, 1), MEANS))


@kernel
def fade(demand: Demand, kept: float) -> None:
    """Multiply all demand by ``kept``."""
    for resource in range(len(demand.amounts)):
        for kind in range(demand.amounts.shape[1]):
            demand.amounts[resource, kind] *= kept
    totals = demand.totals[0]
    totals.requests *= kept
    totals.forced_clock *= kept
    totals.optional_clock *= kept
    totals.optional_saving *= kept


@kernel
def forget(demand: Demand) -> None:
    fade(demand, 0.0)
    means = demand.means[0]
    means.count = 0
    means.local_cost = means.clock = means.memory_bytes = means.first_bits = means.share = 0.0


@kernel
def add_to_means(ledger: Ledger, demand: Demand, request: Record) -> None:
    means, memory_bytes = demand.means[0], 0.0
    for depth in range(request.length):
        memory_bytes += ledger.functions[request.first + depth].memory_bytes
    means.count += 1
    means.local_cost += (min(request.local_cost, request.penalty) - means.local_cost) / means.count
    means.clock += (request.local_least - means.clock) / means.count
    means.memory_bytes += (memory_bytes - means.memory_bytes) / means.count
    means.share += (share_when_idle(ledger, request) - means.share) / means.count
    first_bits = bits_into(request.data_bits, ledger.functions[request.first].data_ratio)
    means.first_bits += (first_bits - means.first_bits) / means.count


@kernel
def _add(demand: Demand, resource: int, kind: int, amount: float, forced: bool) -> None:
    """``kind`` is ``ALL`` or ``ALL_AT_HOME``, and the column after it is that of the forced requests."""
    if resource != UNLIMITED:
        demand.amounts[resource, kind] += amount
        demand.amounts[resource, kind + 1] += amount * forced


@kernel
def _could_run(ledger: Ledger, request: Record, depth: int, server: int) -> bool:
    return bool(
        ledger.hops[request.home, server] <= depth + 1
        and hosts(ledger, server, ledger.functions[request.first + depth])
    )


@kernel
def _add_function(ledger: Ledger, demand: Demand, request: Record, depth: int, weight: float, forced: bool) -> None:
    clock, capacity = request.need * ledger.functions[request.first + depth].root / request.roots, 0.0
    for server in range(len(ledger.servers)):
        capacity += ledger.capacity[server] if _could_run(ledger, request, depth, server) else 0.0
    for server in range(len(ledger.servers)):
        if _could_run(ledger, request, depth, server):
            share = weight * ledger.capacity[server] / capacity
            _add(demand, server, ALL, share * clock, forced)
            if has_limits(ledger):
                memory, amount = use_of(ledger, request, depth, server, server, MEMORY)
                _add(demand, memory, ALL, share * amount, forced)
    _add(demand, request.home, ALL_AT_HOME, weight * clock, forced)
    if has_limits(ledger):
        memory, amount = use_of(ledger, request, depth, request.home, request.home, MEMORY)
        _add(demand, memory, ALL_AT_HOME, weight * amount, forced)


@kernel
def add_demand(ledger: Ledger, demand: Demand, request: Record, weight: float, forced: bool) -> None:
    """With a ``weight`` of -1, take it off. A link's demand is its share of the traffic that could leave its source."""
    totals = demand.totals[0]
    totals.requests += weight
    if request.need == math.inf:
        return
    saving = min(request.local_cost, request.penalty) - request.offload_cost
    if forced:
        totals.forced_clock += weight * request.need
    elif saving > 0:
        totals.optional_clock += weight * request.need
        totals.optional_saving += weight * saving
    else:
        return
    for depth in range(request.length):
        _add_function(ledger, demand, request, depth, weight, forced)
    for kind in (ALL, ALL_AT_HOME):  # an inner loop may plan another share, but what was added must be taken off
        _add(demand, request.uplink, kind, weight * share_when_idle(ledger, request), forced)
    links = step_count(ledger, request.home) - 1
    for step in range(1, 1 + links if has_limits(ledger) else 0):
        link, amount = use_of(ledger, request, 0, request.home, step_target(ledger, request.home, step), LINK)
        _add(demand, link, ALL, weight * amount / links, forced)
