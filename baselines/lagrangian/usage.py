"""All that a placed function takes, in one list: its clock, and then any memory and link."""

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.records import record
from mec_env.core.resources import USES, has_limits, placed_use
from mec_env.core.tables import OFFLOAD, UNLIMITED, Ledger

TAKING = record(
    resource=int,  # or UNLIMITED
    amount=float,
)


def new_takings(ledger: Ledger, *middle: int) -> Array:
    """Of shape (functions, ``*middle``, takings of one function)."""
    takings = np.zeros((len(ledger.functions), *middle, 1 + len(USES) * has_limits(ledger)), TAKING)
    takings["resource"] = UNLIMITED
    return takings


@inline_kernel
def write_takings(ledger: Ledger, request: Record, depth: int, takings: Array) -> None:
    function = ledger.functions[request.first + depth]
    takings[0].resource, takings[0].amount = function.server, function.clock
    for use in range(len(takings) - 1):
        takings[1 + use].resource, takings[1 + use].amount = placed_use(ledger, request, depth, use)


@kernel
def list_takings(ledger: Ledger, takings: Array) -> None:
    """Of every function, as the ledger has it."""
    for request in ledger.requests:
        for depth in range(request.length):
            if request.mode == OFFLOAD:
                write_takings(ledger, request, depth, takings[request.first + depth])
            else:
                for taking in takings[request.first + depth]:
                    taking.resource = UNLIMITED
