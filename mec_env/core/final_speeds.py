"""The speeds of a request that keeps them, as it does online. No slave problem follows to share out what is left."""

import math

from mec_env.aliases import Record
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import hurried_clock
from mec_env.core.ledger import Ledger, device_free, equal_load
from mec_env.core.options import Option
from mec_env.core.settle import fit_on_device, lay_out_on_idle_device
from mec_env.core.walks import compute_time

# To finish before its deadline, a request takes at most this share of what is free, since later ones need some too.
# They were chosen by hand, for the online ``price`` rule on validation episodes of ``latency`` and ``binary``.
SHARE_OF_DEVICE, SHARE_OF_SERVER = 0.4, 0.2


@kernel
def offer_beside_held_clocks(ledger: Ledger, request: Record, option: Option) -> None:
    """Make ``option`` the cheapest clocks that fit beside those that the request's device holds, if any do."""
    room = device_free(ledger, request)
    if min(request.local_least, request.local_equal) > room:
        return
    if request.delay_cost:
        room = min(room, max(SHARE_OF_DEVICE * room, equal_load(request.length, request.work, request.deadline_s)))
    if request.local_equal > room:
        fit_on_device(ledger, request, room, option)
    else:
        lay_out_on_idle_device(ledger, request, option)


@kernel
def speed_up(ledger: Ledger, request: Record, option: Option) -> None:
    """Multiply a walk's least clocks by the factor that is worth it to a request with a cost of delay."""
    compute_s, factor = compute_time(request, option.head.time_s), math.inf
    chain, least_total = option.uses[: request.length], request.roots**2 / compute_s
    for stage in chain:
        worthwhile = hurried_clock(ledger, request, stage.resource) * compute_s / request.work
        factor = min(factor, worthwhile, SHARE_OF_SERVER * ledger.free[stage.resource] / least_total)
    for stage in chain:
        stage.amount *= max(factor, 1.0)
