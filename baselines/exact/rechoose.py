"""Choose some users' options anew by an integer program.

Repacking takes one resource at a time, which fails where a chain needs a scarce clock and a scarce memory at once.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from baselines.exact.changes import Choice
from baselines.exact.parameters import REPACKING
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, Ledger, shared_capacity
from mec_env.core.settle import settle_device

_SLACK = 1e-6  # kept free, since the solver may overstep a limit by its tolerance


class _Column(NamedTuple):
    """An option off the device for one request, or a local subset for one user."""

    cost: float
    options: dict[int, int]  # of each request that it decides
    rows: list[int]  # of the constraints, with the next
    amounts: list[float]


def _usage(choice: Choice, index: int, option: int) -> Array:
    """Of the shared resources."""
    heads, uses = choice.lists.options
    return np.asarray(uses[index, option, : heads["uses"][index, option] * (heads["mode"][index, option] == OFFLOAD)])


def _subsets(ledger: Ledger, choice: Choice, user: int, free: list[int]) -> list[tuple[float, dict[int, int]]]:
    """Each set of the ``free`` requests that fits the device, with the device's cost."""
    modes, found = ledger.requests["mode"], []
    before = modes[free]
    local = {
        index: np.flatnonzero(choice.lists.options.head["mode"][index, : choice.lists.listed[index]] == LOCAL)
        for index in free
    }
    able = [index for index in free if len(local[index])]
    for kept in (list(each) for size in range(len(able) + 1) for each in itertools.combinations(able, size)):
        modes[free], modes[kept] = REJECT, LOCAL
        if (cost := settle_device(ledger, ledger.users[user], False)) < np.inf:
            found.append((cost, {index: int(local[index][0]) for index in kept}))
    modes[free] = before
    return found


def _columns_of(
    ledger: Ledger, choice: Choice, user: int, free: list[int], row: int, price: Array, gap: float
) -> list[_Column]:
    """Without those that lose more than ``gap`` at the prices. The user has ``row``, and its requests the next."""
    rows, heads = {index: row + 1 + k for k, index in enumerate(free)}, choice.lists.options.head
    columns, least = [], {}
    for index in free:
        away = [k for k in range(choice.lists.listed[index]) if heads["mode"][index, k] != LOCAL]
        taken = {k: _usage(choice, index, k) for k in away}
        priced = {k: heads["cost"][index, k] + price[taken[k]["resource"]] @ taken[k]["amount"] for k in away}
        least[index] = min(priced.values())
        columns += [
            _Column(
                heads["cost"][index, k],
                {index: k},
                [rows[index], *taken[k]["resource"]],
                [1, *taken[k]["amount"]],
            )
            for k in away
            if priced[k] <= least[index] + gap or k == choice.chosen[index]
        ]
    subsets, now = (
        _subsets(ledger, choice, user, free),
        {index for index in free if ledger.requests["mode"][index] == LOCAL},
    )
    values = [cost - sum(least[index] for index in kept) for cost, kept in subsets]
    return columns + [
        _Column(cost, kept, [row, *map(rows.__getitem__, kept)], [1.0] * (1 + len(kept)))
        for (cost, kept), value in zip(subsets, values, strict=True)
        if value <= min(values) + gap or kept.keys() == now
    ]


def rechoose(
    ledger: Ledger, choice: Choice, users: Array, price: Array, gap: float, random: np.random.Generator, timer: Timer
) -> Array:
    """Every request's option, with these users' changed if the program finds a way. The ledger holds ``choice``."""
    room, columns = ledger.free[: len(price)] - _SLACK * shared_capacity(ledger), []
    rows = len(room)
    for user in users.tolist():
        free = random.permutation(range(*ledger.users[["first", "last"]][user].tolist()))[
            : REPACKING.program_requests
        ].tolist()
        for taken in (_usage(choice, index, choice.chosen[index]) for index in free):
            np.add.at(room, taken["resource"], taken["amount"])
        columns += _columns_of(ledger, choice, user, free, rows, price, gap)
        rows += 1 + len(free)
    starts = np.cumsum([0, *(len(column.rows) for column in columns)])
    entries = (
        np.concatenate([each.amounts for each in columns]),
        np.concatenate([each.rows for each in columns]),
        starts,
    )
    matrix, ones = sparse.csc_array(entries, shape=(rows, len(columns))), np.ones(rows - len(room))
    matrix.sum_duplicates()
    found = milp(
        np.array([column.cost for column in columns]) / gap,
        constraints=LinearConstraint(matrix, np.append(np.zeros(len(room)), ones), np.append(room.clip(0), ones)),
        integrality=1,
        bounds=Bounds(0, 1),
        options={
            "time_limit": max(timer.left, 0),
            "node_limit": REPACKING.program_nodes,
            "mip_rel_gap": REPACKING.program_gap,
        },
    )
    chosen = choice.chosen.copy()
    for column in itertools.compress(columns, () if found.x is None else found.x.round()):
        chosen[list(column.options)] = list(column.options.values())
    return chosen
