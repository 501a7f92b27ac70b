"""Step 0 of the paper's Algorithm 1: each device keeps as many of its requests as fit.

Problem JPL1 gives every function of a local request the clock ``f = sum(w) / T``. Their total is the
request's ``equal_load``, and the ledger holds their cost as ``local_cost``. Problem JPL2 is then a knapsack.
"""

import numpy as np

from mec_env.aliases import Array
from mec_env.core.ledger import LOCAL, OFFLOAD, Ledger, equal_load
from mec_env.core.tolerances import ROUNDING, TINY

# OR-Tools takes whole numbers.
_WEIGHT_UNITS = 10**9
_COST_UNITS = 10**6
_SECONDS = 5.0  # reached only by users with hundreds of near-equal requests; the best set so far stands


def keep_local_what_fits(ledger: Ledger) -> None:
    """Set x for every request."""
    for user in range(len(ledger.users)):
        solve_jpl2(ledger, user)


def set_x(ledger: Ledger, offload: Array) -> None:
    """Take x from elsewhere. A device that cannot hold its share, even at the least clocks, keeps what fits."""
    requests, users = ledger.requests, ledger.users
    requests["mode"] = np.where(offload, OFFLOAD, LOCAL)
    least_load = np.bincount(requests["user"], requests["local_least"] * ~offload, len(users))
    for user in np.flatnonzero(least_load > users["capacity"] * (1 + ROUNDING)).tolist():
        solve_jpl2(ledger, user, ~offload[users["first"][user] : users["last"][user]])


def solve_jpl2(ledger: Ledger, user: int, wanted: Array | slice = slice(None)) -> None:
    """Keep as many of a user's ``wanted`` requests on the device as fit, and offload all its others."""
    device = ledger.users[user]
    requests = ledger.requests[device["first"] : device["last"]]
    rows = np.arange(len(requests))[wanted]
    loads = equal_load(requests["length"], requests["work"], requests["deadline_s"])
    kept = most_that_fit(loads[rows], requests["local_cost"][rows], device["capacity"])
    requests["mode"] = OFFLOAD
    requests["mode"][rows[kept]] = LOCAL


def most_that_fit(sizes: Array, costs: Array, room: float) -> Array:
    """A mask of as many items as fit in ``room``; the least total cost breaks ties."""
    chosen: Array = sizes <= room * (1 + ROUNDING)
    if sizes[chosen].sum() <= room * (1 + ROUNDING):
        return chosen
    from ortools.algorithms.python import knapsack_solver  # slow to import, and environments never need it

    items = np.flatnonzero(chosen)
    weights = np.floor(sizes[items] / room * _WEIGHT_UNITS).astype(np.int64)
    tie_breaks = np.round(costs[items] / max(costs[items].sum(), TINY) * _COST_UNITS).astype(np.int64)
    values = 2 * _COST_UNITS - tie_breaks  # so one more item outweighs all tie-breaks
    # A second dimension that caps the count keeps the solver's bounds tight.
    most = int(np.searchsorted(np.cumsum(np.sort(weights)), _WEIGHT_UNITS, side="right"))
    solver = knapsack_solver.KnapsackSolver(
        knapsack_solver.SolverType.KNAPSACK_MULTIDIMENSION_BRANCH_AND_BOUND_SOLVER, "step 0"
    )
    solver.set_time_limit(_SECONDS)
    solver.init(values.tolist(), [weights.tolist(), [1] * len(items)], [_WEIGHT_UNITS, most])
    solver.solve()
    chosen[items] = [solver.best_solution_contains(k) for k in range(len(items))]
    return chosen
