"""The problem with the resources priced instead of limited, which separates by user."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.lagrangian.shortest_path import new_layers
from baselines.lagrangian.usage import list_usage, new_usage
from baselines.lagrangian.user_subproblem import CHOICE, PLAN, Plans, plan_users
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.ledger import clear
from mec_env.core.tables import REJECT, UNLIMITED, Ledger
from mec_env.core.tolerances import ROUNDING
from mec_env.problem.evaluator import TOLERANCE

_USERS_BETWEEN_CHECKS = 32


def loosened(ledgers: Ledger) -> Ledger:
    """The ledger of a batch of one, with the evaluator's tolerance added, so that bounds hold for all it accepts."""
    ledger = ledgers.row(0)
    ledger.capacity[:] *= 1 + TOLERANCE
    ledger.users["capacity_hz"] *= 1 + TOLERANCE
    ledger.requests["deadline_s"] *= 1 + TOLERANCE
    clear(ledger)
    return ledger


def dual_value(priced_cost: float, dual_cost_of_capacity: float) -> float:
    """Their difference, less its rounding error, which is large beside the result when prices are huge."""
    return float(priced_cost - dual_cost_of_capacity - ROUNDING * abs(dual_cost_of_capacity))


class Response(NamedTuple):
    """What users do at some prices."""

    bound: float
    costs: Array  # for each user
    loads: sparse.csc_array  # (capacity rows, users)
    rejected: Array  # how many of each user's requests


class Relaxation:
    """Online, a resource has a price at each checkpoint, and request ``r`` pays from ``since[r]`` to ``until[r]``.

    A static instance has one checkpoint, which all span. Only then is there a ``respond``.
    """

    def __init__(self, ledger: Ledger, since: Array | int = 0, until: Array | int = 1) -> None:
        self.ledger, self._layers, self.capacity = ledger, new_layers(ledger), ledger.capacity
        price_sums = np.zeros((len(ledger.capacity), int(np.max(until, initial=1)) + 1))
        self._plans = Plans(np.zeros(len(ledger.users), PLAN), np.zeros(len(ledger.requests), CHOICE), price_sums)
        self._plans.requests["since"], self._plans.requests["until"] = since, until
        self._owner = np.repeat(ledger.requests["user"], ledger.requests["length"])
        self._usage = new_usage(ledger)

    def plan(self, price: Array, timer: Timer) -> Array | None:
        """Leave each user's best plan in the ledger. Return a bound on each request's priced cost off its device.

        ``None`` if time runs out first. ``price`` may go on beyond the resources' rows.
        """
        ledger, plans = self.ledger, self._plans
        plans.price_sums[:, 1:] = price[: plans.price_sums[:, 1:].size].reshape(len(ledger.capacity), -1).cumsum(axis=1)
        for first in range(0, len(ledger.users), _USERS_BETWEEN_CHECKS):
            if timer.left <= 0:
                return None
            plan_users(ledger, plans, self._layers, first, min(first + _USERS_BETWEEN_CHECKS, len(ledger.users)))
        return np.array(plans.requests["bound"])

    def respond(self, price: Array, timer: Timer) -> Response | None:
        """``None`` if time runs out first."""
        if self.plan(price, timer) is None:
            return None
        ledger, users = self.ledger, self._plans.users
        rejected = np.bincount(ledger.requests["user"], ledger.requests["mode"] == REJECT, len(ledger.users))
        bound = dual_value(users["bound"].sum(), float(price @ self.capacity))
        return Response(bound, users["cost"].copy(), self._loads(), rejected)

    def first_plans(self) -> Response:
        """Rejecting everything, with which a mix of plans can always be made to fit."""
        ledger = self.ledger
        rejected, shape = ledger.users["last"] - ledger.users["first"], (len(self.capacity), len(ledger.users))
        penalties = np.bincount(ledger.requests["user"], ledger.requests["penalty"], len(ledger.users))
        return Response(0.0, penalties, sparse.csc_array(shape), rejected)

    def _loads(self) -> sparse.csc_array:
        """What each user's offloaded functions take, in the plans that the ledger holds."""
        list_usage(self.ledger, self._usage)
        functions, which = np.nonzero(self._usage["resource"] != UNLIMITED)
        taken, shape = self._usage[functions, which], (len(self.capacity), len(self.ledger.users))
        return sparse.csc_array((taken["amount"], (taken["resource"], self._owner[functions])), shape=shape)
