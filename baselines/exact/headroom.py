"""Whether placed chains fit the servers with *any* clocks, in closed form.

At a price of ``q[m]**2`` for a GHz on server ``m``, the least that a chain can pay is ``(a @ q)**2 / time``, where
``a[m]`` sums the ``sqrt(w)`` of its functions on ``m``. The chains fit exactly when no prices make them pay more than
the capacity is worth: when ``diag(capacity) - sum(outer(a, a) / time)`` is positive semidefinite.

That matrix's inverse is ``diag(1 / capacity) + sum(outer(u, u))``, with one ``u`` for each chain (Sherman and
Morrison). A further chain fits if its time is at least ``a @ inverse @ a``.
"""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.tables import Ledger

_LEAST_SPARE = 1e-9  # of a chain's time. Counting more than is left only lets more fit, so bounds stay valid


@inline_kernel
def _along(ledger: Ledger, request: Record, servers: Array, factor: Array) -> float:
    """``a @ u``."""
    total = 0.0
    for depth in range(request.length):
        total += ledger.functions[request.first + depth].root * factor[servers[depth]]
    return total


@kernel
def time_needed(ledger: Ledger, request: Record, servers: Array, factors: Array) -> float:
    """The least time in which a chain can run on ``servers``, beside those whose ``u`` are the rows of ``factors``."""
    needed = 0.0
    for depth in range(request.length):
        root = ledger.functions[request.first + depth].root
        for other in range(request.length):
            if servers[other] == servers[depth]:
                needed += root * ledger.functions[request.first + other].root / ledger.capacity[servers[depth]]
    for placed in range(len(factors)):
        needed += _along(ledger, request, servers, factors[placed]) ** 2
    return needed * (1 - _LEAST_SPARE)


@kernel
def write_factor(ledger: Ledger, request: Record, servers: Array, time: float, factors: Array, out: Array) -> None:
    """The ``u`` of a chain that fits beside ``factors``."""
    scale = 1 / math.sqrt(max(time - time_needed(ledger, request, servers, factors), _LEAST_SPARE * time))
    for server in range(len(out)):
        out[server] = 0.0
    for depth in range(request.length):
        out[servers[depth]] += scale * ledger.functions[request.first + depth].root / ledger.capacity[servers[depth]]
    for placed in range(len(factors)):
        weight = scale * _along(ledger, request, servers, factors[placed])
        for server in range(len(out)):
            out[server] += weight * factors[placed, server]
