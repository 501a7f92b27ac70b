"""The share of a channel that a request plans on, where its station shares them.

A walk is searched for, and reserved, at the planned share. The slave problem and the priced solvers then choose the
share together with the clocks, as the speed of one more stage.
"""

import math

from mec_env.aliases import Record
from mec_env.compiled.jit import kernel
from mec_env.core.costs import airtime
from mec_env.core.ledger import UNLIMITED, Ledger, free_clock, top_speed
from mec_env.core.tolerances import TINY


@kernel
def _plan_share(request: Record, share: float) -> None:
    request.planned_share = share
    request.compute_s = request.deadline_s - airtime(request) / share


@kernel
def share_when_idle(ledger: Ledger, request: Record) -> float:
    """The share at which it takes the same fraction of its home's channels as of a mean server's clock."""
    if request.uplink == UNLIMITED:
        return 1.0
    for_clocks = ledger.capacity[request.uplink] * request.roots**2 / ledger.totals[0].mean_capacity
    return float(min((airtime(request) + for_clocks) / request.deadline_s, top_speed(ledger, request.uplink)))


@kernel
def plan_sending(ledger: Ledger, request: Record) -> None:
    """On an idle network. An uplink that is not shared takes a fixed time, and is no stage."""
    request.uplink = ledger.servers[request.home].uplink
    _plan_share(request, share_when_idle(ledger, request))
    request.time_s, request.least_other_s = request.compute_s, 0.0
    if request.uplink != UNLIMITED:
        request.time_s = request.deadline_s
        request.least_other_s = airtime(request) / top_speed(ledger, request.uplink)


@kernel
def plan_for_what_is_free(ledger: Ledger, request: Record) -> None:
    """Plan the share with the least sum of share / its home's free channels and clock / a server's mean free clock."""
    if request.uplink == UNLIMITED:
        return
    free_channels = max(ledger.free[request.uplink], 0.0)
    mean_free_clock = free_clock(ledger)[0] / len(ledger.servers) + TINY
    beyond_least = request.roots * math.sqrt(airtime(request) * free_channels / mean_free_clock)
    share = min((airtime(request) + beyond_least) / request.deadline_s, free_channels, 1.0)
    if share * request.deadline_s > airtime(request):
        _plan_share(request, share)
