"""The slave problem: the cheapest server clocks for a fixed placement."""

import logging
import math
from collections.abc import Callable

from mec_env import Instance, Solution
from mec_env.core.allocation import Chains, allocate
from mec_env.core.convert import solution_of, store_solution, tables_of
from mec_env.core.settle import chains_cost, gather, scatter, settle_devices
from mec_env.core.tables import OFFLOAD, Tables
from mec_env.errors import unknown

log = logging.getLogger("baselines")


def _native(chains: Chains) -> str | None:
    return (
        None if allocate(chains, False, math.inf)[0] else "the native slave did not converge; the reserved clocks stand"
    )


def _cvxpy(chains: Chains) -> str | None:
    from baselines.gtda.slave_cvxpy import solve_with_cvxpy  # slow to import

    return solve_with_cvxpy(chains)


# Each improves the feasible clocks of a problem in place, and says so if it fell short of the optimum.
ALLOCATORS: dict[str, Callable[[Chains], str | None]] = {"native": _native, "cvxpy": _cvxpy}


def check_allocator(allocator: str) -> str:
    if allocator not in ALLOCATORS:
        raise unknown("allocator", allocator, ALLOCATORS)
    return allocator


def allocate_servers(t: Tables, allocator: str) -> tuple[float, str | None]:
    """Set the final clocks of the offloaded requests. Return their compute cost and any warning."""
    chains = gather(t, 0, len(t.requests), OFFLOAD)
    warning = ALLOCATORS[allocator](chains) if len(chains.time) else None
    scatter(t, 0, len(t.requests), OFFLOAD, chains)
    return chains_cost(chains, False), warning


def allocate_all(t: Tables, allocator: str) -> tuple[str, ...]:
    """Set the final clocks of devices and servers. Return the warnings."""
    settle_devices(t)
    warning = allocate_servers(t, allocator)[1]
    return (warning,) if warning else ()


def reallocate(instance: Instance, solution: Solution, allocator: str) -> tuple[Solution, tuple[str, ...]]:
    """A feasible solution with its final clocks, and the warnings."""
    t = tables_of(instance)
    store_solution(t, solution)
    warnings = allocate_all(t, allocator)
    return solution_of(instance, t), warnings
