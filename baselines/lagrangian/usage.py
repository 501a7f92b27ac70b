"""All that a placed function takes, in one list: its clock, and then any memory, link and uplink."""

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.records import record
from mec_env.core.resources import USES, has_limits, placed_use, speed_count
from mec_env.core.tables import OFFLOAD, UNLIMITED, Ledger
from mec_env.core.uplink import uplink_of

USAGE_ENTRY = record(
    resource=int,  # or UNLIMITED
    amount=float,
)


@inline_kernel
def fixed_uses(ledger: Ledger) -> int:
    """How many entries follow a function's clock for its memory and link."""
    return len(USES) * has_limits(ledger)


def new_usage(ledger: Ledger, *middle: int) -> Array:
    """Of shape (functions, ``*middle``, usage of one function)."""
    width = 1 + fixed_uses(ledger) + (speed_count(ledger) > len(ledger.servers))
    usage = np.zeros((len(ledger.functions), *middle, width), USAGE_ENTRY)
    usage["resource"] = UNLIMITED
    return usage


@inline_kernel
def write_usage(ledger: Ledger, request: Record, depth: int, usage: Array) -> None:
    """If there is a last entry for it, the first function also takes the request's share of the uplink."""
    function = ledger.functions[request.first + depth]
    usage[0].resource, usage[0].amount = function.server, function.clock
    for use in range(fixed_uses(ledger)):
        usage[1 + use].resource, usage[1 + use].amount = placed_use(ledger, request, depth, use)
    for uplink in usage[1 + fixed_uses(ledger) :]:
        uplink.resource, uplink.amount = UNLIMITED if depth else uplink_of(ledger, request), request.share


@kernel
def list_usage(ledger: Ledger, usage: Array) -> None:
    """Of every function, as the ledger has it."""
    for request in ledger.requests:
        for depth in range(request.length):
            if request.mode == OFFLOAD:
                write_usage(ledger, request, depth, usage[request.first + depth])
            else:
                for usage_entry in usage[request.first + depth]:
                    usage_entry.resource = UNLIMITED
