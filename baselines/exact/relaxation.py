"""The problem with server capacity priced instead of limited, which separates by user."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.exact.priced_user import CHOICE, PLAN, Plans, plan_users
from baselines.exact.priced_walk import Layers
from baselines.timer import Timer
from mec_env.aliases import Array
from mec_env.core.clocks import TASK
from mec_env.core.convert import row
from mec_env.core.prepare import clear
from mec_env.core.tables import OFFLOAD, Tables
from mec_env.problem.evaluator import TOLERANCE

_USERS_BETWEEN_CHECKS = 32


def make_layers(t: Tables) -> Layers:
    shape = int(t.requests["length"].max(initial=1)), len(t.servers)
    return Layers(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape[0], TASK))


def loosened(batch: Tables) -> Tables:
    """The tables of a batch of one, with the evaluator's tolerance added, so that bounds hold for all it accepts."""
    t = row(batch, 0)
    t.servers["capacity_hz"] *= 1 + TOLERANCE
    t.users["capacity_hz"] *= 1 + TOLERANCE
    t.users["deadline_s"] *= 1 + TOLERANCE
    clear(t)
    return t


class Response(NamedTuple):
    """What users do at some prices."""

    bound: float
    costs: Array  # for each user
    loads: sparse.csc_array  # (capacity rows, users)


class Relaxation:
    """Capacity has a row for each server at each checkpoint.

    Request ``r`` is there from ``since[r]`` up to ``until[r]``. A static instance has one checkpoint, which all span.
    """

    def __init__(self, t: Tables, since: Array | int = 0, until: Array | int = 1) -> None:
        self.t, self._layers = t, make_layers(t)
        self.checkpoints = int(np.max(until, initial=1))
        self.capacity = np.repeat(t.servers["capacity"], self.checkpoints)
        rent = np.zeros((len(t.servers), self.checkpoints + 1))
        self._plans = Plans(np.zeros(len(t.users), PLAN), np.zeros(len(t.requests), CHOICE), rent)
        self._plans.requests["since"], self._plans.requests["until"] = since, until
        self._owner = np.repeat(np.arange(len(t.requests)), t.requests["length"])

    def respond(self, price: Array, timer: Timer) -> Response | None:
        """``None`` if time runs out first."""
        t, plans = self.t, self._plans
        plans.rent[:, 1:] = price.reshape(len(t.servers), -1).cumsum(axis=1)
        for first in range(0, len(t.users), _USERS_BETWEEN_CHECKS):
            if timer.left <= 0:
                return None
            plan_users(t, plans, self._layers, first, min(first + _USERS_BETWEEN_CHECKS, len(t.users)))
        placed = np.flatnonzero(t.requests["mode"][self._owner] == OFFLOAD)
        since, until = (plans.requests[name][self._owner[placed]] for name in ("since", "until"))
        spans = until - since
        each = np.repeat(placed, spans)
        checkpoint = np.arange(len(each)) + np.repeat(until - spans.cumsum(), spans)
        rows, users = (
            t.functions["server"][each] * self.checkpoints + checkpoint,
            t.requests["user"][self._owner[each]],
        )
        loads = sparse.csc_array((t.functions["clock"][each], (rows, users)), shape=(len(price), len(t.users)))
        bound = float(plans.users["bound"].sum() - price @ self.capacity)
        return Response(bound, plans.users["cost"].copy(), loads)
