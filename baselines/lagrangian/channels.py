"""A price for uplink channels where only the clocks' prices are known, as online."""

from baselines.lagrangian.candidates import Prices
from mec_env.aliases import Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.tables import Ledger
from mec_env.core.uplink import shares_uplink, uplink_of


@kernel
def clock_per_channel(ledger: Ledger, request: Record) -> float:
    """The GHz that one channel at its home stands for, if all of them stand for a mean server."""
    total = 0.0
    for server in range(len(ledger.servers)):
        total += ledger.capacity[server]
    return float(total / len(ledger.servers) / ledger.capacity[uplink_of(ledger, request)])


@inline_kernel
def stiffen_uplink(ledger: Ledger, prices: Prices, request: Record) -> None:
    """Give its channels the clocks' stiffness. At no price it would take a whole channel, and keep it."""
    if shares_uplink(ledger, request):
        prices.price[uplink_of(ledger, request)] += prices.stiffness[0] * clock_per_channel(ledger, request)
