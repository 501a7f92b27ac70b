"""The linear program that mixes each request's options within capacity. It only proposes prices."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from baselines.hindsight.columns import Columns
from baselines.timer import Timer
from mec_env.aliases import Array

_LEAST_SECONDS = 1e-3


def row_prices(columns: Columns, wanted: Array, capacity: Array, unit: float, timer: Timer) -> Array | None:
    """For the options ``wanted``, rejection among them; ``None`` if time runs out. ``unit`` is a typical cost.

    Each row's load is a variable, which differs from the row before by what starts and ends between. An option then
    has two entries for each part, however long it is held.
    """
    (requests, places), rows = np.nonzero(wanted), len(capacity)
    options, parts = columns.options[requests, places], columns.parts[requests, places]
    column, which = np.nonzero(np.arange(parts.shape[1]) < options["parts"][:, None])
    parts, shape = parts[column, which], (rows + 1, len(options))
    starting, ending = (
        sparse.coo_array((parts["amount"], (parts[end], column)), shape=shape) for end in ("since", "until")
    )
    loads = sparse.eye_array(rows, k=-1) - sparse.eye_array(rows)
    one_each = sparse.coo_array((np.ones(len(options)), (requests, np.arange(len(options)))))
    found = linprog(
        np.append(options["cost"] / unit, np.zeros(rows)),
        A_eq=sparse.block_array([[(starting - ending).tocsr()[:rows], loads], [one_each, None]], format="csc"),
        b_eq=np.append(np.zeros(rows), np.ones(len(wanted))),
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
