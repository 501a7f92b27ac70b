"""The slave problem in CVXPY, as the paper solves it."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from mec_env.aliases import Array
from mec_env.core.chains import Chains
from mec_env.core.costs import LARGEST_EXPONENT

# Relative overload that may be left in; the evaluator allows 1e-6.
_OVERLOAD = 1e-7
_NEAR_CAP = 1e-7  # as a share of it
# The problem is scaled already, and Clarabel's own scaling makes it less accurate more often.
_ATTEMPTS = ({"equilibrate_enable": False}, {"max_step_fraction": 0.8})


def solve_with_cvxpy(chains: Chains) -> str | None:
    """Improve the feasible clocks of ``chains``, and return a warning if they may not be the cheapest.

    The variables are each function's time relative to its present time, and every row is divided by
    its right-hand side, so all numbers are near 1. The answer is checked before it is used.
    """
    stages, count = chains.stages, len(chains.stages)
    work, given, weight, server = (stages[name].copy() for name in ("work", "speed", "weight", "resource"))
    chain = np.repeat(np.arange(len(chains.time)), np.diff(chains.start))
    seconds, delay_cost = work / given, stages["delay_cost"].copy()

    def cost(clock: Array) -> float:
        money = weight * work * np.expm1(np.minimum(clock, LARGEST_EXPONENT)) / clock
        return float(np.sum(money + delay_cost * work / clock))

    if not cost(given):
        return None
    stretch, growth = cp.Variable(count), cp.Variable(count)
    deadlines = sparse.csr_array((seconds / chains.time[chain], (chain, np.arange(count))))
    loads = sparse.csr_array((given / chains.capacity[server], (server, np.arange(count))))
    # growth >= stretch * (exp(f) - 1) / (exp(given) - 1), where f = given / stretch.
    rise = np.expm1(np.minimum(given, LARGEST_EXPONENT))
    objective = (weight * seconds * rise / cost(given)) @ growth
    constraints = [
        cp.ExpCone(given, stretch, stretch + cp.multiply(rise, growth)),
        deadlines @ stretch <= 1,
        loads @ cp.inv_pos(stretch) <= 1,
    ]
    if not chains.plain:
        objective += (delay_cost * seconds / cost(given)) @ stretch
        constraints.append(stretch >= given / stages["cap"])
    problem = cp.Problem(cp.Minimize(objective), constraints)

    status = "error"
    for settings in _ATTEMPTS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the status is reported below
                problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
        except cp.SolverError:
            continue
        status = problem.status
        if stretch.value is None or not np.all(stretch.value > 0):
            continue
        clock = _made_feasible(chains, chain, given, given / stretch.value)
        if cost(clock) < cost(stages["speed"]):
            stages["speed"] = clock
        if status == cp.OPTIMAL:
            return None
    return f"CVXPY answered {status!r} on a slave problem; the best feasible clocks found stand"


def _made_feasible(chains: Chains, chain: Array, given: Array, clock: Array) -> Array:
    """Meet each deadline, then move towards the feasible ``given`` until the servers fit."""
    work, server, capacity = chains.stages["work"], chains.stages["resource"], chains.capacity

    def on_time(clocks: Array) -> Array:
        if chains.plain:
            return np.asarray(clocks * (np.bincount(chain, work / clocks) / chains.time)[chain])
        # A chain may be early, and a share at its cap cannot rise.
        cap, seconds = chains.stages["cap"], work / clocks
        capped = clocks > cap * (1 - _NEAR_CAP)
        time_left = chains.time - np.bincount(chain, capped * work / cap)
        lateness = np.maximum(np.bincount(chain, ~capped * seconds) / time_left, 1.0)
        return np.where(capped, cap, np.minimum(clocks * lateness[chain], cap))

    clock, safe = on_time(clock), on_time(given)
    load, safe_load = (np.bincount(server, clocks, len(capacity)) for clocks in (clock, safe))
    over = load > capacity * (1 + _OVERLOAD)
    share = np.min((capacity * (1 + _OVERLOAD) - safe_load)[over] / (load - safe_load)[over], initial=1.0)
    return np.asarray(safe + max(share, 0.0) * (clock - safe))
