"""What a solver is given and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from baselines.timer import Timer
from mec_env import Instance, Report, Solution, evaluate
from mec_env.core.convert import shared_resources
from mec_env.core.ledger import KIND_NAMES, LINK

_NEGLIGIBLE = 1e-6  # of the cost: a resource that is worth less is not called scarce


class Scarcity(NamedTuple):
    """A resource that is short.

    Attributes:
        resource: ``"clock"``, ``"uplink"``, ``"memory"`` or ``"bandwidth"``.
        where: its server, or its link's source and target.
        price: by how much one more hertz, channel, byte or bit a second would lower the cost.
        worth: that price times its capacity, by which resources can be compared.
    """

    resource: str
    where: tuple[int, ...]
    price: float
    worth: float


@dataclass(frozen=True)
class Result:
    """A feasible solution with its score.

    Attributes:
        report: the evaluator's report; ``cost`` is its cost.
        seconds: wall-clock time of the solver.
        lower_bound: no feasible solution costs less; ``None`` if the solver proves no bound.
        optimal: whether the cost is proven to be within 0.01% of the optimum.
        prices: what one more GHz is worth at each server, if the solver knows.
        warnings: where the solver fell back to something simpler, stopped early or overran.
        cut_short: the time limit stopped it before it had done its usual work.
        overran: it took clearly longer than the time limit.
        hindsight: on an online instance, it could use arrivals that no online policy would know yet.
        replaced: how many of a policy's actions were masked, so that the inner loop chose instead.
        scarce: every resource that has a price, the worthiest first, if the solver knows.
    """

    solution: Solution
    report: Report
    seconds: float
    lower_bound: float | None = None
    optimal: bool = False
    prices: tuple[float, ...] | None = None
    warnings: tuple[str, ...] = ()
    cut_short: bool = False
    overran: bool = False
    hindsight: bool = False
    replaced: int = 0
    scarce: tuple[Scarcity, ...] = ()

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
    prices: tuple[float, ...] | None = None  # of each of the ledger's resources
    warnings: tuple[str, ...] = ()
    cut_short: bool = False
    hindsight: bool = False
    replaced: int = 0


class Job(NamedTuple):
    instance: Instance
    timer: Timer
    seed: int
    allocator: str  # sets the final clocks
    trial_allocator: str = "native"  # judges moves that may be undone
    report: Callable[[str], None] = lambda _: None  # takes a few words on how far the solver has come


def _scarce(instance: Instance, prices: tuple[float, ...], cost: float) -> tuple[Scarcity, ...]:
    if not prices:
        return ()
    resources, capacities = shared_resources(instance)
    facts = resources[["kind", "server", "target", "unit"]].tolist()
    every = (
        Scarcity(KIND_NAMES[kind][0], (server, target) if kind == LINK else (server,), price / unit, price * capacity)
        for (kind, server, target, unit), capacity, price in zip(facts, capacities.tolist(), prices, strict=False)
    )
    return tuple(sorted((each for each in every if each.worth > _NEGLIGIBLE * cost), key=lambda each: -each.worth))


def scored(instance: Instance, answer: Answer, timer: Timer, fault: type[Exception] = RuntimeError) -> Result:
    seconds, overran = timer.elapsed, timer.overrun
    report = evaluate(instance, answer.solution)
    if not report.feasible:
        raise fault(f"the solver's solution is infeasible: {report.violations[0]}")
    if overran:
        warning = f"took {seconds:.3g} s, over the time limit of {timer.limit:g} s"
        answer = answer._replace(warnings=(*answer.warnings, warning))
    scarce = _scarce(instance, answer.prices or (), report.cost)
    answer = answer._replace(prices=answer.prices and answer.prices[: instance.num_servers])
    return Result(report=report, seconds=seconds, overran=overran, scarce=scarce, **answer._asdict())
