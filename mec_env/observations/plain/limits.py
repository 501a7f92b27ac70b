"""Entries that end each server's plain block, but only where memory or links have limits."""

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import LINK, MEMORY, UNLIMITED, Ledger, use_of
from mec_env.core.options import Option, fixed_uses, is_open
from mec_env.observations.layout import block
from mec_env.observations.scales import soft

LIMITS_BLOCK = block("memory_free", "memory_taken", "link_free", "link_taken")
_MANY = 8  # walks like this one; an entry is a half when there is room for that many


@kernel
def _free_share(ledger: Ledger, resource: int) -> float:
    return 1.0 if resource == UNLIMITED else float(max(ledger.free[resource], 0.0))


@kernel
def _taken(ledger: Ledger, offer: Option, kind: int) -> float:
    """Of what is free, added over the offered walk's steps."""
    share = 0.0
    for use in fixed_uses(offer):
        if ledger.resources[use.resource].kind == kind:
            share += use.amount / max(ledger.free[use.resource], use.amount)
    return soft(share, 1 / _MANY)


@kernel
def write_limits(ledger: Ledger, request: Record, offer: Option, at: int, server: int, out: Array) -> None:
    entry = out.view(LIMITS_BLOCK)[0]
    entry.memory_free = _free_share(ledger, ledger.servers[server].memory)
    entry.link_free = _free_share(ledger, use_of(ledger, request, 0, at, server, LINK)[0])
    if is_open(offer):
        entry.memory_taken = _taken(ledger, offer, MEMORY)
        entry.link_taken = _taken(ledger, offer, LINK)
