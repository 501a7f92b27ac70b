"""The linear program that mixes each request's options within capacity. It only proposes prices."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from baselines.timer import Timer
from mec_env.aliases import Array

_LEAST_SECONDS = 1e-3


def row_prices(costs: Array, loads: Array, capacity: Array, unit: float, timer: Timer) -> Array | None:
    """For the options whose ``costs`` are finite, rejection among them; ``None`` if time runs out.

    ``unit`` is a typical cost. Each row's load is a variable, which differs from the row before by what starts and ends
    between. An option then has two entries for each load, however long it is held.
    """
    (requests, places), rows = np.nonzero(np.isfinite(costs)), len(capacity)
    options, loads = costs[requests, places], loads[requests, places]
    column, which = np.nonzero(loads["amount"])
    loads, shape = loads[column, which], (rows + 1, len(options))
    starting, ending = (
        sparse.coo_array((loads["amount"], (loads[end], column)), shape=shape) for end in ("since", "until")
    )
    changes = sparse.eye_array(rows, k=-1) - sparse.eye_array(rows)
    one_each = sparse.coo_array((np.ones(len(options)), (requests, np.arange(len(options)))))
    found = linprog(
        np.append(options / unit, np.zeros(rows)),
        A_eq=sparse.block_array([[(starting - ending).tocsr()[:rows], changes], [one_each, None]], format="csc"),
        b_eq=np.append(np.zeros(rows), np.ones(len(costs))),
        bounds=np.column_stack(
            (
                np.append(np.zeros(len(options)), np.full(rows, -np.inf)),
                np.append(np.full(len(options), np.inf), capacity),
            )
        ),
        method="highs-ipm",
        options={"time_limit": max(timer.left, _LEAST_SECONDS), "presolve": False},
    )
    return None if found.status else np.asarray(np.maximum(-found.upper.marginals[len(options) :], 0) * unit)
