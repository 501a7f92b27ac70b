"""The speeds of a request that keeps them, as it does online. No slave problem follows to share out what is left."""

import math

from mec_env.aliases import Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.costs import hurried_clock
from mec_env.core.resources import equal_load
from mec_env.core.settle import fit_on_device
from mec_env.core.tables import Ledger, chain_of

# To finish before its deadline, a request takes at most this share of what is free, since later ones need some too.
# They were chosen by hand, for the online ``price`` rule on validation episodes of ``latency`` and ``binary``.
SHARE_OF_DEVICE, SHARE_OF_SERVER = 0.4, 0.2


@inline_kernel
def cost_beside_held_clocks(ledger: Ledger, index: int) -> float:
    """Give a request the cheapest clocks that fit beside those its device holds, and return their cost."""
    request = ledger.requests[index]
    device = ledger.users[request.device]
    room = device.capacity - device.load
    if min(request.local_least, request.local_equal) > room:
        return math.inf
    if request.delay_cost:
        room = min(room, max(SHARE_OF_DEVICE * room, equal_load(request.length, request.work, request.deadline_s)))
    cost = request.local_cost
    if request.local_equal > room:
        cost = fit_on_device(ledger, index, room)
    else:
        for function in chain_of(ledger, request):
            function.clock = request.local_equal / request.length
    request.device_load = 0.0
    for function in chain_of(ledger, request):
        request.device_load += function.clock
    return float(cost)


@kernel
def speed_up(ledger: Ledger, request: Record, offer: Record) -> float:
    """By how much an offered walk's least clocks are multiplied, for a request with a cost of delay."""
    factor, least_total = math.inf, request.roots**2 / offer.compute_s
    for server in offer.walk[: request.length]:
        worthwhile = hurried_clock(ledger, request, server) * offer.compute_s / request.work
        factor = min(factor, worthwhile, SHARE_OF_SERVER * ledger.free[server] / least_total)
    return max(factor, 1.0)
