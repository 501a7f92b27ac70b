"""All that a placed function takes, in one list: its clock, and then any memory and link."""

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.records import record
from mec_env.core.resources import USES, has_limits, placed_use
from mec_env.core.tables import OFFLOAD, UNLIMITED, Ledger

USAGE_ENTRY = record(
    resource=int,  # or UNLIMITED
    amount=float,
)


def new_usage(ledger: Ledger, *middle: int) -> Array:
    """Of shape (functions, ``*middle``, usage of one function)."""
    usage = np.zeros((len(ledger.functions), *middle, 1 + len(USES) * has_limits(ledger)), USAGE_ENTRY)
    usage["resource"] = UNLIMITED
    return usage


@inline_kernel
def write_usage(ledger: Ledger, request: Record, depth: int, usage: Array) -> None:
    function = ledger.functions[request.first + depth]
    usage[0].resource, usage[0].amount = function.server, function.clock
    for use in range(len(usage) - 1):
        usage[1 + use].resource, usage[1 + use].amount = placed_use(ledger, request, depth, use)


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
