"""Entries that end each server's plain block, but only where memory or links have limits."""

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.offers import offered_use
from mec_env.core.resources import LINK, MEMORY, use_of
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.observations.layout import block
from mec_env.observations.scales import soft

LIMITS_BLOCK = block("memory_free", "memory_taken", "link_free", "link_taken")
_MANY = 8  # walks like this one; an entry is a half when there is room for that many


@inline_kernel
def _free_share(ledger: Ledger, resource: int) -> float:
    return 1.0 if resource == UNLIMITED else float(max(ledger.free[resource], 0.0))


@inline_kernel
def _taken(ledger: Ledger, request: Record, offer: Record, use: int) -> float:
    """Of what is free, added over the offered walk's steps."""
    share = 0.0
    for depth in range(request.length):
        resource, amount = offered_use(ledger, request, offer, depth, use)
        if resource != UNLIMITED:
            share += amount / max(ledger.free[resource], amount)
    return soft(share, 1 / _MANY)


@kernel
def write_limits(ledger: Ledger, request: Record, offer: Record, at: int, server: int, out: Array) -> None:
    entry = out.view(LIMITS_BLOCK)[0]
    entry.memory_free = _free_share(ledger, ledger.servers[server].memory)
    entry.link_free = _free_share(ledger, use_of(ledger, request, 0, at, server, LINK)[0])
    if offer.open:
        entry.memory_taken = _taken(ledger, request, offer, MEMORY)
        entry.link_taken = _taken(ledger, request, offer, LINK)
