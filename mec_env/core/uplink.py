"""The uplink as a stage. Where a station shares its channels, a request's speed on it is its ``share`` of one.

A walk is searched for, and reserved, at the request's *planned* share. The slave problem and the priced solvers then
choose the share together with the clocks.
"""

from mec_env.aliases import Record
from mec_env.compiled.jit import inline_kernel
from mec_env.core.resources import fits, has_other_resources, room
from mec_env.core.tables import UNLIMITED, Ledger


@inline_kernel
def uplink_of(ledger: Ledger, request: Record) -> int:
    """The resource of the channels at its home, or ``UNLIMITED``."""
    return int(ledger.servers[request.home].uplink) if has_other_resources(ledger) else UNLIMITED


@inline_kernel
def shares_uplink(ledger: Ledger, request: Record) -> bool:
    return uplink_of(ledger, request) != UNLIMITED


@inline_kernel
def airtime(request: Record) -> float:
    """The paper's ``t``: the seconds that its uplink takes on a whole channel."""
    return float(request.data_bits / request.rate_bps)


@inline_kernel
def most_share(ledger: Ledger, request: Record) -> float:
    """That still fits at its home. It may be 0 or less."""
    return min(room(ledger, uplink_of(ledger, request)), 1.0) if shares_uplink(ledger, request) else 1.0


@inline_kernel
def uplink_has_room(ledger: Ledger, request: Record) -> bool:
    """For its planned share."""
    return not shares_uplink(ledger, request) or fits(ledger, uplink_of(ledger, request), request.planned_share)


@inline_kernel
def time_for_stages(ledger: Ledger, request: Record) -> float:
    """What an offloaded request's stages and hops may take. An uplink that is not shared is no stage."""
    return float(request.deadline_s if shares_uplink(ledger, request) else request.compute_s)


@inline_kernel
def fastest_uplink_s(ledger: Ledger, request: Record) -> float:
    """The least that its uplink's stage can take on an idle network; 0 if it has no such stage."""
    if not shares_uplink(ledger, request):
        return 0.0
    return airtime(request) / min(float(ledger.capacity[uplink_of(ledger, request)]), 1.0)


@inline_kernel
def plan_share(ledger: Ledger, request: Record, mean_capacity: float) -> float:
    """The share at which it takes the same fraction of its home's channels as of a mean server's clock."""
    if not shares_uplink(ledger, request):
        return 1.0
    channels = ledger.capacity[uplink_of(ledger, request)]
    balanced = (airtime(request) + channels * request.roots**2 / mean_capacity) / request.deadline_s
    return float(min(balanced, channels, 1.0))
