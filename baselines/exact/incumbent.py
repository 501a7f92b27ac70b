"""The best feasible solution that a search has found so far."""

from functools import cached_property

from baselines.gtda.slave_problem import Slave
from mec_env import Instance, Solution, evaluate
from mec_env.core.convert import adopt_decisions, ledger_of
from mec_env.core.ledger import Ledger

PROVEN = 1e-4  # a solution with a smaller gap counts as optimal


class Incumbent:
    def __init__(self, instance: Instance, solution: Solution, cost: float | None = None) -> None:
        self.instance, self.solution = instance, solution
        self.cost = evaluate(instance, solution).cost if cost is None else cost

    @cached_property
    def _ledger(self) -> Ledger:
        return ledger_of(self.instance)

    def offer(self, ledger: Ledger) -> float:
        """Keep the modes and walks of ``ledger`` if, with their best clocks, they are better. Return the cutoff."""
        adopt_decisions(self._ledger, ledger)
        solution = Slave("native").conclude(self.instance, self._ledger)
        report = evaluate(self.instance, solution)
        if report.feasible and report.cost < self.cost:
            self.solution, self.cost = solution, report.cost
        return self.cutoff

    def with_clocks_of(self, slave: Slave) -> Solution:
        """The solution has the native slave's clocks already."""
        return self.solution if slave.allocator == "native" else slave.reallocate(self.instance, self.solution)

    @property
    def cutoff(self) -> float:
        """A bound this high proves the incumbent, with room for the evaluator's tolerance."""
        return self.cost * (1 - PROVEN / 2)
