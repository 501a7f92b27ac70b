"""The problem with the resources priced instead of limited, which separates by user."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.lagrangian.shortest_path import new_layers
from baselines.lagrangian.user_subproblem import CHOICE, PLAN, Plans, plan_users
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.ledger import OFFLOAD, REJECT, Ledger, shared_capacity, shared_count
from mec_env.core.options import Option, in_use
from mec_env.core.tolerances import ROUNDING

_USERS_BETWEEN_CHECKS = 32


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
        self.ledger, self._layers, self.capacity = ledger, new_layers(ledger), shared_capacity(ledger)
        price_sums = np.zeros((shared_count(ledger), int(np.max(until, initial=1)) + 1))
        self._plans = Plans(np.zeros(len(ledger.users), PLAN), np.zeros(len(ledger.requests), CHOICE), price_sums)
        self._plans.requests["since"], self._plans.requests["until"] = since, until

    def plan(self, price: Array, timer: Timer) -> Array | None:
        """Leave each user's best plan in the ledger. Return a bound on each request's priced cost off its device.

        ``None`` if time runs out first. ``price`` may go on beyond the resources' rows.
        """
        ledger, plans = self.ledger, self._plans
        plans.price_sums[:, 1:] = price[: plans.price_sums[:, 1:].size].reshape(shared_count(ledger), -1).cumsum(axis=1)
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
        """What each user's offloads take, in the plans that the ledger holds."""
        ledger, offloaded = self.ledger, self.ledger.requests["mode"] == OFFLOAD
        requests, places = np.nonzero(in_use(Option(ledger.heads, ledger.uses)) & offloaded[:, None])
        uses, shape = ledger.uses[requests, places], (len(self.capacity), len(ledger.users))
        return sparse.csc_array((uses["amount"], (uses["resource"], ledger.requests["user"][requests])), shape=shape)
