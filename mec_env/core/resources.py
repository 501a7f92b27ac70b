"""What offloaded requests compete for. All of it goes through ``fits``, ``book`` and ``release``.

A resource is a row of ``ledger.capacity`` and ``ledger.free``. Row ``m`` is the clock of server ``m``, in GHz.
"""

from mec_env.core.jit import inline_kernel
from mec_env.core.tables import Ledger
from mec_env.core.tolerances import ROUNDING


@inline_kernel
def room(ledger: Ledger, resource: int) -> float:
    """The most that fits."""
    return float(ledger.free[resource] + ROUNDING * ledger.capacity[resource])


@inline_kernel
def fits(ledger: Ledger, resource: int, amount: float) -> bool:
    return amount <= room(ledger, resource)


@inline_kernel
def book(ledger: Ledger, resource: int, amount: float) -> None:
    ledger.free[resource] -= amount


@inline_kernel
def release(ledger: Ledger, resource: int, amount: float) -> None:
    ledger.free[resource] += amount


@inline_kernel
def release_all(ledger: Ledger) -> None:
    for resource in range(len(ledger.free)):
        ledger.free[resource] = ledger.capacity[resource]
