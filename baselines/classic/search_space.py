"""The paper's x as a search space: Algorithm 2 places and allocates, as in ``JCORA-Batch-v0``."""

import numpy as np

from baselines.gtda.algorithm_1 import savings
from baselines.gtda.algorithm_2 import algorithm_2, estimate_clocks, place_functions
from baselines.gtda.slave_problem import Slave
from baselines.gtda.step_0 import keep_local_what_fits, set_x
from baselines.result import Answer, Job
from mec_env.aliases import Array
from mec_env.core.convert import ledger_of
from mec_env.core.jit import kernel
from mec_env.core.settle import settle_device
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Ledger


@kernel
def _cost_off_servers(ledger: Ledger) -> float:
    cost = 0.0
    for user in ledger.users:
        cost += settle_device(ledger, user, False)
    for request in ledger.requests:
        if request.mode == OFFLOAD:
            cost += request.transmit_cost
        elif request.mode == REJECT:
            cost += ledger.totals[0].reject_penalty
    return cost


class SearchSpace:
    """Scores any x, and remembers the best.

    Attributes:
        must_leave: the x of GTDA's step 0, from which searches start.
        by_gain: the requests, by what offloading saves for each GHz, highest first.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._ledger, self._slave = job, ledger_of(job.instance), Slave(job.trial_allocator)
        self._estimates = estimate_clocks(job.instance, self._ledger)
        keep_local_what_fits(self._ledger)
        self.must_leave = self._outcome()
        gains, need = savings(self._ledger, self._estimates.clock), self._ledger.requests["need"]
        self.by_gain = np.argsort(-np.where(need < np.inf, gains, -np.inf) / np.where(need < np.inf, need, 1))
        self.best_x, self.best_cost = self.must_leave, np.inf
        self.cost(self.must_leave)

    def _outcome(self) -> Array:
        return np.asarray(self._ledger.requests["mode"] != LOCAL)

    def cost(self, x: Array) -> float:
        set_x(self._ledger, x)
        cost = algorithm_2(self._ledger, self._estimates, self._slave, place_functions) + _cost_off_servers(
            self._ledger
        )
        if cost < self.best_cost:
            self.best_x, self.best_cost = self._outcome(), cost
            self._job.report(f"cost {cost:.6g}")
        return cost

    def answer(self, cut_short: bool) -> Answer:
        self._slave.allocator = self._job.allocator
        self.cost(self.best_x)
        solution = self._slave.conclude(self._job.instance, self._ledger)
        warnings = ("the search reached the time limit",) if cut_short else ()
        return Answer(solution, warnings=(*warnings, *self._slave.warnings), cut_short=cut_short)
