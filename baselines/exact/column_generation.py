"""Column generation: the prices that give the highest bound."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from baselines.exact.parameters import EXACT
from baselines.lagrangian.relaxation import Relaxation, Response
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.ledger import LOCAL

TOLERANCE = 1e-5  # how far the bound may end below the highest one, as a share of it
_NEW_PLAN = 1e-9  # the least relative gain for which a plan is added
_LEAST_SECONDS, _LEAST_COST = 1e-3, 1e-12


class Dual(NamedTuple):
    bound: float
    price: Array
    local: Array  # which requests are local in the users' best plans at these prices
    rejected: float = 0.0  # how many are rejected in the best mix of plans, which need not be a whole number


class _Master:
    """The linear program that mixes the plans seen so far, one unit for each user, within capacity."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._capacity, self._count = relaxation.capacity, len(relaxation.ledger.users)
        _, self._costs, self._loads, self._rejected = relaxation.first_plans()
        self._users, self.rejected = np.arange(self._count), 0.0

    def add(self, response: Response, price: Array) -> int:
        """Add each plan that beats its user's others at ``price``. Return how many."""
        gain = self._best(price) - response.costs - price @ response.loads
        users = np.flatnonzero(gain > _NEW_PLAN * np.abs(response.costs))
        self._costs, self._users = (np.append(self._costs, response.costs[users]), np.append(self._users, users))
        self._rejected = np.append(self._rejected, response.rejected[users])
        self._loads = sparse.hstack((self._loads, response.loads[:, users]), format="csc")
        return len(users)

    def _best(self, price: Array) -> Array:
        best = np.full(self._count, np.inf)
        np.minimum.at(best, self._users, self._costs + price @ self._loads)
        return best

    def solve(self, unit: float, timer: Timer) -> tuple[float, Array] | None:
        """The cost of the best mix, which no bound can pass, and its prices. ``unit`` is a typical user's cost."""
        size = len(self._users)
        found = linprog(
            self._costs / unit,
            A_ub=self._loads,
            b_ub=self._capacity,
            A_eq=sparse.csc_array((np.ones(size), (self._users, np.arange(size))), shape=(self._count, size)),
            b_eq=np.ones(self._count),
            method="highs-ds" if self._loads.nnz < EXACT.simplex_entries else "highs-ipm",
            options={"time_limit": max(timer.left, _LEAST_SECONDS), "presolve": False},
        )
        if found.status:
            return None
        self.rejected = float(found.x @ self._rejected)
        return found.fun * unit, np.maximum(-found.ineqlin.marginals, 0) * unit


def best_prices(relaxation: Relaxation, guess: Array, timer: Timer, tolerance: float = TOLERANCE) -> Dual:
    """Any prices give a valid bound, so stopping early, or a failing linear program, only makes it lower."""
    master, rows = _Master(relaxation), len(relaxation.capacity)
    best = Dual(0.0, np.zeros(rows), np.zeros(len(relaxation.ledger.requests), dtype=bool))

    def visit(price: Array) -> int:
        """How many users' plans are new."""
        nonlocal best
        response = relaxation.respond(price, timer)
        if response is None:
            return 0
        if response.bound > best.bound:
            best = Dual(response.bound, price, relaxation.ledger.requests["mode"] == LOCAL)
        return master.add(response, price)

    if not len(relaxation.ledger.requests):
        return best
    random = np.random.default_rng(0)
    visit(guess)
    for spread in EXACT.first_spreads:
        visit(guess * np.exp(spread * random.standard_normal(rows)))
    for _ in range(EXACT.master_rounds):
        solved = (
            master.solve(max(best.bound, _LEAST_COST) / len(relaxation.ledger.users), timer) if timer.left > 0 else None
        )
        if solved is None or solved[0] - best.bound <= tolerance * solved[0]:
            break
        if not visit(solved[1]):
            break
    return best._replace(rejected=master.rejected)
