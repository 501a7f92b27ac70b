"""Booking requests, in any order.

To decide a request, set its ``mode`` and, for an offload, its ``share`` and its functions' ``server`` and ``clock``.
Then book it.
"""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.costs import cost_of_paying, derive_costs, payment
from mec_env.core.resources import USES, book, book_along, has_limits, release, release_all
from mec_env.core.tables import LOCAL, NOWHERE, OFFLOAD, UNDECIDED, Ledger, chain_of
from mec_env.core.uplink import airtime, plan_share, shares_uplink, uplink_of

GIGA = 1e9


@inline_kernel
def _hosted_somewhere(ledger: Ledger, kind: int) -> bool:
    server = 0
    while server < len(ledger.servers) and not ledger.library[server, kind]:
        server += 1
    return server < len(ledger.servers)


@inline_kernel
def uplink_fraction(request: Record) -> float:
    """The share of its deadline that its uplink takes. From 1 on, it cannot be offloaded."""
    return float(1 - request.compute_s / request.deadline_s)


@kernel
def _derive(ledger: Ledger, request: Record, mean_capacity: float) -> None:
    request.work = request.roots = 0.0
    hosted = True
    for function in chain_of(ledger, request):
        function.work = request.data_bits * function.data_ratio * function.cycles_per_bit / GIGA
        function.root = math.sqrt(function.work)
        function.server, function.clock = NOWHERE, 0.0
        request.work += function.work
        request.roots += function.root
        hosted &= _hosted_somewhere(ledger, function.kind)
    request.mode = UNDECIDED

    request.local_least = request.device_load = request.roots**2 / request.deadline_s
    request.planned_share = request.share = plan_share(ledger, request, mean_capacity)
    request.compute_s = request.deadline_s - airtime(request) / request.planned_share
    request.need = request.roots**2 / request.compute_s if hosted and request.compute_s > 0 else math.inf
    derive_costs(ledger, request, airtime(request))


@kernel
def clear(ledger: Ledger) -> None:
    """Derive every column that follows from the instance, and forget all decisions."""
    totals = ledger.totals[0]
    totals.cost = totals.charged = 0.0
    totals.rejected, totals.unsettled = 0, False
    release_all(ledger)
    for user in ledger.users:
        user.capacity = user.capacity_hz / GIGA
        user.load = user.equal_load = user.cost = 0.0
    mean_capacity = 0.0
    for server in range(len(ledger.servers)):
        mean_capacity += ledger.capacity[server] / len(ledger.servers)
    for request in ledger.requests[: totals.known]:
        _derive(ledger, request, mean_capacity)


@inline_kernel
def book_request(ledger: Ledger, request: Record) -> None:
    """Take what a decided request uses."""
    if request.mode == LOCAL:
        device = ledger.users[request.device]
        device.load += request.device_load
        device.equal_load += request.local_equal
    elif request.mode == OFFLOAD:
        for function in chain_of(ledger, request):
            book(ledger, function.server, function.clock)
        if shares_uplink(ledger, request):
            book(ledger, uplink_of(ledger, request), request.share)
        if has_limits(ledger):
            for use in USES:
                book_along(ledger, request, use, 1.0)


@kernel
def book_all(ledger: Ledger) -> None:
    for request in ledger.requests[: ledger.totals[0].count]:
        book_request(ledger, request)


@inline_kernel
def release_request(ledger: Ledger, request: Record) -> None:
    """Give back what a booked request uses. Its decision stays on record."""
    if request.mode == LOCAL:
        device = ledger.users[request.device]
        device.load -= request.device_load
        device.equal_load -= request.local_equal
    elif request.mode == OFFLOAD:
        for function in chain_of(ledger, request):
            release(ledger, function.server, function.clock)
        if shares_uplink(ledger, request):
            release(ledger, uplink_of(ledger, request), request.share)
        if has_limits(ledger):
            for use in USES:
                book_along(ledger, request, use, -1.0)


@kernel
def offload_cost(ledger: Ledger, request: Record) -> float:
    """Of the walk and speeds that the request holds."""
    paid, delay_s, at = 0.0, airtime(request) / request.share, request.home
    for function in chain_of(ledger, request):
        paid += payment(ledger, function.server, function.work, function.clock)
        delay_s += ledger.delay[at, function.server] + function.work / function.clock
        at = function.server
    return cost_of_paying(request, paid, delay_s)


@kernel
def cost_of_walk(ledger: Ledger, request: Record, servers: Array, clocks: Array, share: float) -> float:
    """``offload_cost``, for a walk and speeds that are only on offer."""
    paid, delay_s, at = 0.0, airtime(request) / share, request.home
    for depth in range(request.length):
        work, server = ledger.functions[request.first + depth].work, servers[depth]
        paid += payment(ledger, server, work, clocks[depth])
        delay_s += ledger.delay[at, server] + work / clocks[depth]
        at = server
    return cost_of_paying(request, paid, delay_s)
