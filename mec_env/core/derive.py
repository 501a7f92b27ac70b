"""The ledger's columns that follow from the instance."""

import math

from mec_env.aliases import Record
from mec_env.compiled.jit import kernel
from mec_env.core.chains import CAP
from mec_env.core.clocks import ROUGHLY, hurried_clock, speed_at_worth
from mec_env.core.costs import cost_at_one_clock, derive_costs, derive_offload_cost, device_cost
from mec_env.core.ledger import DEVICE, GIGA, UNDECIDED, Ledger, chain_of, release_all
from mec_env.core.uplink import plan_sending


@kernel
def _hosted_somewhere(ledger: Ledger, kind: int) -> bool:
    server = 0
    while server < len(ledger.servers) and not ledger.library[server, kind]:
        server += 1
    return server < len(ledger.servers)


@kernel
def _finish_early(ledger: Ledger, request: Record) -> None:
    """With a cost of delay, the cheapest clocks on an idle network may be faster than the deadline needs."""
    fastest = CAP * ledger.users[request.device].capacity
    clock = speed_at_worth(DEVICE, request.energy_weight, 0.0, request.delay_cost, fastest, ROUGHLY)
    if clock > request.work / request.deadline_s:
        request.local_equal, request.local_cost = request.length * clock, device_cost(request, request.work, clock)
    clock = hurried_clock(ledger, request, request.home)
    if request.need < math.inf and clock > request.work / request.compute_s:
        delay_s = request.deadline_s - request.compute_s + request.work / clock
        request.offload_cost = cost_at_one_clock(ledger, request, request.home, clock, delay_s)


@kernel
def _derive(ledger: Ledger, request: Record) -> None:
    request.work = request.roots = 0.0
    hosted = True
    for function in chain_of(ledger, request):
        function.work = request.data_bits * function.data_ratio * function.cycles_per_bit / GIGA
        function.root = math.sqrt(function.work)
        request.work += function.work
        request.roots += function.root
        hosted &= _hosted_somewhere(ledger, function.kind)
    request.local_least = request.roots**2 / request.deadline_s
    derive_costs(ledger, request)
    plan_sending(ledger, request)
    request.need = request.roots**2 / request.compute_s if hosted and request.compute_s > 0 else math.inf
    derive_offload_cost(ledger, request)
    if request.delay_cost:
        _finish_early(ledger, request)


@kernel
def clear(ledger: Ledger) -> None:
    """Derive every column that follows from the instance, and forget all decisions."""
    totals = ledger.totals[0]
    totals.cost = totals.charged = 0.0
    totals.rejected, totals.unsettled = 0, False
    for user in ledger.users:
        user.capacity = ledger.capacity[user.resource] = user.capacity_hz / GIGA
        user.cost = 0.0
    release_all(ledger)
    for request in ledger.requests[: totals.known]:
        request.mode = UNDECIDED
        _derive(ledger, request)
