"""The share of a channel that a request plans on, where its station shares them, and the power, where it has a choice.

A walk is searched for, and reserved, at the planned share and power. The slave problem and the priced solvers then
choose them together with the clocks, in one more stage.
"""

import math

from mec_env.aliases import Record
from mec_env.compiled.jit import kernel
from mec_env.core.clocks import cheapest_airtime
from mec_env.core.costs import cost_of_delay
from mec_env.core.ledger import UNLIMITED, Ledger, free_clock, top_speed
from mec_env.core.tolerances import TINY

# A request plans its power as if its whole deadline were worth this share of what it costs if it is not offloaded.
# That is about what the servers' clocks cost it where they are scarce.
_WORTH_OF_DEADLINE = 0.5
# The most that it takes of the time that it could spare with all of its home's clock. More needs faster clocks, which
# crowd out other requests. A static plan takes less, since the slave problem later uses any room that is left.
# Both gave GTDA its least costs on validation seeds of the preset ``power``.
_MOST_OF_SPARE, _MOST_OF_SPARE_ONLINE = 0.05, 0.2


@kernel
def _plan_share(request: Record, share: float) -> None:
    request.planned_share = share
    request.compute_s = request.deadline_s - request.planned_air_s / share


@kernel
def share_when_idle(ledger: Ledger, request: Record) -> float:
    """The share at which it takes the same fraction of its home's channels as of a mean server's clock."""
    if request.uplink == UNLIMITED:
        return 1.0
    for_clocks = ledger.capacity[request.uplink] * request.roots**2 / ledger.totals[0].mean_capacity
    return float(min((request.planned_air_s + for_clocks) / request.deadline_s, top_speed(ledger, request.uplink)))


@kernel
def _plan_power(ledger: Ledger, request: Record) -> None:
    share = share_when_idle(ledger, request)
    sending_s = request.least_air_s / share
    spare_s = request.deadline_s - sending_s - request.roots**2 / ledger.capacity[request.home]
    if spare_s <= 0:
        return
    otherwise = min(request.local_cost - cost_of_delay(request, request.deadline_s), request.penalty)
    worth = request.delay_cost + _WORTH_OF_DEADLINE * otherwise / request.deadline_s
    longest_s = sending_s + (_MOST_OF_SPARE_ONLINE if ledger.totals[0].online else _MOST_OF_SPARE) * spare_s
    request.planned_air_s = cheapest_airtime(request, 0.0, share, 0.0, longest_s, worth, request.least_air_s)


@kernel
def plan_sending(ledger: Ledger, request: Record) -> None:
    """On an idle network. An uplink that is not shared is no use of a resource, and so none of an option's stages."""
    request.uplink, request.planned_air_s = ledger.servers[request.home].uplink, request.least_air_s
    if request.efficiency:
        _plan_power(ledger, request)
    _plan_share(request, share_when_idle(ledger, request))
    request.time_s, request.least_other_s = request.deadline_s - request.least_air_s, 0.0
    if request.uplink != UNLIMITED:
        request.time_s = request.deadline_s
        request.least_other_s = request.least_air_s / top_speed(ledger, request.uplink)


@kernel
def plan_for_what_is_free(ledger: Ledger, request: Record) -> None:
    """Plan the share with the least sum of share / its home's free channels and clock / a server's mean free clock."""
    if request.uplink == UNLIMITED:
        return
    free_channels = max(ledger.free[request.uplink], 0.0)
    mean_free_clock = free_clock(ledger)[0] / len(ledger.servers) + TINY
    beyond_least = request.roots * math.sqrt(request.planned_air_s * free_channels / mean_free_clock)
    share = min((request.planned_air_s + beyond_least) / request.deadline_s, free_channels, 1.0)
    if share * request.deadline_s > request.planned_air_s:
        _plan_share(request, share)
