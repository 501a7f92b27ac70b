"""What a solver is given and what it returns."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mec_env import InputError, Instance, Report, Solution, evaluate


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


@dataclass(frozen=True)
class Timer:
    limit: float | None = None
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        if self.limit is not None and not self.limit > 0:
            raise InputError(f"time_limit: {self.limit} must be positive")

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left(self) -> float:
        return math.inf if self.limit is None else self.limit - self.elapsed

    def laps(self) -> Iterator[int]:
        """Count from 0 for as long as there is time for another lap like the slowest."""
        slowest, lap = 0.0, 0
        while self.left > slowest:
            before = self.elapsed
            yield lap
            slowest, lap = max(slowest, self.elapsed - before), lap + 1

    def share(self, share: float, reserve: float = 0.0) -> "Timer":
        """A new timer for that share of the time left, after ``reserve`` seconds."""
        return Timer(None if self.limit is None else max(share * (self.left - reserve), 1e-9))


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
