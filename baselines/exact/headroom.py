"""Whether placed chains fit the servers with *any* clocks, in closed form.

At a price of ``q[m]**2`` for a GHz on server ``m``, the least that a chain can pay is ``(a @ q)**2 / time``, where
``a[m]`` sums the ``sqrt(w)`` of its functions on ``m``. The chains fit exactly when no prices make them pay more than
the capacity is worth: when ``diag(capacity) - sum(outer(a, a) / time)`` is positive semidefinite.

That matrix's inverse is ``diag(1 / capacity) + sum(outer(u, u))``, with one ``u`` for each chain (Sherman and
Morrison). A further chain fits if its time is at least ``a @ inverse @ a``.
"""

import math

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import Ledger

_LEAST_SPARE = 1e-9  # of a chain's time. Counting more than is left only lets more fit, so bounds stay valid


@kernel
def _along(chain: Array, factor: Array) -> float:
    """``a @ u``."""
    total = 0.0
    for stage in chain:
        total += stage.root * factor[stage.resource]
    return total


@kernel
def time_needed(ledger: Ledger, chain: Array, factors: Array) -> float:
    """The least time in which a chain's stages can run, beside those whose ``u`` are the rows of ``factors``."""
    needed = 0.0
    for stage in chain:
        for other in chain:
            if other.resource == stage.resource:
                needed += stage.root * other.root / ledger.capacity[stage.resource]
    for placed in range(len(factors)):
        needed += _along(chain, factors[placed]) ** 2
    return needed * (1 - _LEAST_SPARE)


@kernel
def write_factor(ledger: Ledger, chain: Array, time: float, factors: Array, out: Array) -> None:
    """The ``u`` of a chain that fits beside ``factors``."""
    scale = 1 / math.sqrt(max(time - time_needed(ledger, chain, factors), _LEAST_SPARE * time))
    for server in range(len(out)):
        out[server] = 0.0
    for stage in chain:
        out[stage.resource] += scale * stage.root / ledger.capacity[stage.resource]
    for placed in range(len(factors)):
        weight = scale * _along(chain, factors[placed])
        for server in range(len(out)):
            out[server] += weight * factors[placed, server]
