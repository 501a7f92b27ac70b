"""The slave problem JPE_S: with A fixed, the cheapest clocks f of the offloaded functions.

    minimise    the sum over functions of  weight * w * (exp(f) - 1) / f
    subject to  the sum over each chain of  w / f  <=  T - t - hops
                the sum over each server of  f     <=  its capacity

``weight`` is ``(1 - theta) * exp(-eta) * price_per_cycle * 1e9 / cost_budget``. The problem is convex. The paper
solves it with CVX, as ``slave_cvxpy.py`` does; the native allocator solves its KKT conditions, far faster.

Beyond the paper, each stage's time also costs its request's ``delay_cost``, and a shared uplink is one more stage.
"""

from collections.abc import Callable

from mec_env import Instance, Solution
from mec_env.core.allocation import allocate
from mec_env.core.chains import Chains
from mec_env.core.convert import ledger_of, solution_of, store_solution
from mec_env.core.ledger import OFFLOAD, Ledger
from mec_env.core.settle import NO_CUTOFF, chains_cost, gather, scatter, settle_devices, settle_servers
from mec_env.errors import unknown

_UNSETTLED = "the native slave did not converge; the reserved clocks stand"


def _native(chains: Chains) -> str | None:
    converged, _ = allocate(chains, NO_CUTOFF)
    return None if converged else _UNSETTLED


def _cvxpy(chains: Chains) -> str | None:
    from baselines.gtda.slave_cvxpy import solve_with_cvxpy  # slow to import

    return solve_with_cvxpy(chains)


# Each improves the feasible clocks of a problem in place, and says so if it fell short of the optimum.
ALLOCATORS: dict[str, Callable[[Chains], str | None]] = {"native": _native, "cvxpy": _cvxpy}


def check_allocator(allocator: str) -> str:
    if allocator not in ALLOCATORS:
        raise unknown("allocator", allocator, ALLOCATORS)
    return allocator


class Slave:
    """Solves slave problems with one allocator, and collects its warnings."""

    def __init__(self, allocator: str) -> None:
        self.allocator = allocator
        self.warnings: tuple[str, ...] = ()

    def solve(self, ledger: Ledger) -> float:
        """Step 3 of Algorithm 2: set the clocks of the offloaded functions, and return their cost."""
        if self.allocator == "native":  # in one compiled call, since GTDA makes thousands
            cost = settle_servers(ledger)
            warning = _UNSETTLED if ledger.totals["unsettled"][0] else None
        else:
            chains = gather(ledger, 0, len(ledger.requests), OFFLOAD)
            warning = ALLOCATORS[self.allocator](chains) if len(chains.time) else None
            scatter(ledger, 0, len(ledger.requests), OFFLOAD, chains)
            cost = chains_cost(chains)
        if warning and warning not in self.warnings:
            self.warnings += (warning,)
        return cost

    def conclude(self, instance: Instance, ledger: Ledger) -> Solution:
        """The ledger's decisions, with the final clocks of devices and servers."""
        settle_devices(ledger)
        self.solve(ledger)
        return solution_of(instance, ledger)

    def reallocate(self, instance: Instance, solution: Solution) -> Solution:
        ledger = ledger_of(instance)
        store_solution(ledger, solution)
        return self.conclude(instance, ledger)
