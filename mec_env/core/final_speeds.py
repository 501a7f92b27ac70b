"""The speeds of a request that keeps them, as it does online. No slave problem follows to share out what is left."""

import math

from mec_env.aliases import Record
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import hurried_clock
from mec_env.core.ledger import Ledger, equal_load, room
from mec_env.core.options import Option
from mec_env.core.settle import fit_on_device, lay_out_on_idle_device
from mec_env.core.walks import compute_time

# To finish before its deadline, a request takes at most this share of what is free, since later ones need some too.
# They were chosen by hand, for the online ``price`` rule on validation episodes of ``latency`` and ``binary``.
SHARE_OF_DEVICE, SHARE_OF_SERVER = 0.4, 0.2


@kernel
def offer_beside_held_clocks(ledger: Ledger, request: Record, option: Option) -> None:
    """Make ``option`` the cheapest clocks that fit beside those that the request's device holds, if any do."""
    most = room(ledger, ledger.users[request.device].resource)
    if min(request.local_least, request.local_equal) > most:
        return
    if request.delay_cost:
        most = min(most, max(SHARE_OF_DEVICE * most, equal_load(request.length, request.work, request.deadline_s)))
    if request.local_equal > most:
        fit_on_device(ledger, request, most, option)
    else:
        lay_out_on_idle_device(ledger, request, option)


@kernel
def speed_up(ledger: Ledger, request: Record, option: Option) -> float:
    """By how much a walk's least clocks are multiplied, for a request with a cost of delay."""
    compute_s, factor = compute_time(request, option.head.time_s), math.inf
    least_total = request.roots**2 / compute_s
    for stage in option.uses[: request.length]:
        worthwhile = hurried_clock(ledger, request, stage.resource) * compute_s / request.work
        factor = min(factor, worthwhile, SHARE_OF_SERVER * ledger.free[stage.resource] / least_total)
    return max(factor, 1.0)
