"""The paper's x as a search space: first fit places each x, and the slave problem sets its clocks."""

import numpy as np

from baselines.classic.first_fit import FirstFit
from baselines.gtda.slave_problem import Slave
from baselines.gtda.step_0 import keep_local_what_fits
from baselines.result import Answer, Job
from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.settle import settle_device


@kernel
def _cost_off_servers(ledger: Ledger) -> float:
    cost = 0.0
    for user in ledger.users:
        cost += settle_device(ledger, user, False)
    for request in ledger.requests:
        if request.mode == OFFLOAD:
            cost += request.transmit_cost
        elif request.mode == REJECT:
            cost += request.penalty
    return cost


class SearchSpace:
    """Scores any x, and remembers the best.

    Attributes:
        must_leave: the x of GTDA's step 0, from which searches start.
        by_gain: the requests, by what offloading saves for each GHz, highest first.
    """

    def __init__(self, job: Job) -> None:
        self.instance, self._job, self._slave = job.instance, job, Slave(job.trial_allocator)
        self._first_fit = FirstFit(job.instance)
        ledger = self._ledger = self._first_fit.ledger
        keep_local_what_fits(ledger)
        self.must_leave = np.asarray(ledger.requests["mode"] != LOCAL)
        requests = ledger.requests
        gains, need = requests["local_cost"] - requests["offload_cost"], requests["need"]
        self.by_gain = np.argsort(-gains / np.where(need < np.inf, need, 1), kind="stable")
        self.best_x, self.best_cost = self.must_leave, np.inf
        self.cost(self.must_leave)

    def cost(self, x: Array) -> float:
        self._first_fit.place(x)
        cost = self._slave.solve(self._ledger) + _cost_off_servers(self._ledger)
        if cost < self.best_cost:
            self.best_x, self.best_cost = x, cost
            self._job.report(f"cost {cost:.6g}")
        return cost

    def answer(self, cut_short: bool) -> Answer:
        self._slave.allocator = self._job.allocator
        self._first_fit.place(self.best_x)
        solution = self._slave.conclude(self.instance, self._ledger)
        warnings = ("the search reached the time limit",) if cut_short else ()
        return Answer(solution, warnings=(*warnings, *self._slave.warnings), cut_short=cut_short)
