"""What a solver is given and what it returns."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from baselines._timer import Timer
from mec_env import Instance, Report, Solution, evaluate


@dataclass(frozen=True)
class Result:
    """A feasible solution with its score.

    Attributes:
        report: the evaluator's report; ``cost`` is its cost.
        seconds: wall-clock time of the solver.
        lower_bound: no feasible solution costs less; ``None`` if the solver proves no bound.
        optimal: whether the cost is proven to be within 0.01% of the optimum.
        prices: what one more GHz is worth at each server, if the solver knows.
        warnings: where the solver fell back to something simpler.
    """

    solution: Solution
    report: Report
    seconds: float
    lower_bound: float | None = None
    optimal: bool = False
    prices: tuple[float, ...] | None = None
    warnings: tuple[str, ...] = ()

    @property
    def cost(self) -> float:
        return self.report.cost

    @property
    def gap(self) -> float | None:
        """``cost / lower_bound - 1``."""
        return None if self.lower_bound is None else relative_gap(self.cost, self.lower_bound)


def relative_gap(cost: float, bound: float) -> float:
    return cost / bound - 1 if bound > 0 else math.inf if cost > 0 else 0.0


class Answer(NamedTuple):
    """A solver's output, before the evaluator has seen it."""

    solution: Solution
    lower_bound: float | None = None
    optimal: bool = False
    prices: tuple[float, ...] | None = None
    warnings: tuple[str, ...] = ()


class Job(NamedTuple):
    instance: Instance
    timer: Timer
    seed: int
    allocator: str


def scored(instance: Instance, answer: Answer, timer: Timer, fault: type[Exception] = RuntimeError) -> Result:
    seconds = timer.elapsed
    report = evaluate(instance, answer.solution)
    if not report.feasible:
        raise fault(f"the solver's solution is infeasible: {report.violations[0]}")
    return Result(answer.solution, report, seconds, *answer[1:])
