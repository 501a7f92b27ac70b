"""Why a solution costs what it does: its rejections, the resources that bind, and its excess over the best known."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import baselines
from baselines import Result
from jcora.bench.best_known import read_solutions, read_values
from jcora.bench.suites import suite_names
from jcora.reports.obstacles import Rejection, rejections
from mec_env import Decision, InputError, Instance, Report, Solution, evaluate
from mec_env.problem.digest import digest
from mec_env.problem.reservations import KINDS, used_shares

_PARTS = ("local_cost", "transmit_cost", "compute_cost", "delay_cost", "penalty_cost")
_FULL = 0.99  # of a resource, for it to be listed though it has no price
_NEGLIGIBLE = 1e-6  # of the cost
_MOST_LINES = 20  # of a list, when it is printed
_UNITS = {"clock": (1e9, "GHz"), **{kind.name: (kind.unit_size, kind.unit) for kind in KINDS}}
_MODES = {"local": "local", "offload": "offloaded", "reject": "rejected"}


class Binding(NamedTuple):
    """A resource that is full in the solution, or that has a price at the bound.

    Attributes:
        resource, where: as in ``baselines.Scarcity``.
        used: the share of it that the solution takes; online, at the peak.
        price: its dual price, for one more hertz, channel, byte or bit a second. Online it is ``None``.
    """

    resource: str
    where: tuple[int, ...]
    used: float
    price: float | None


class Excess(NamedTuple):
    """What some requests cost above their cost in the best known solution. It may be negative."""

    cause: str
    requests: int
    cost: float


@dataclass(frozen=True, repr=False)
class Explanation:
    """What ``explain`` returns. It prints as the command's text.

    Attributes:
        cost, best_cost, lower_bound: of the solution, of the best known one, and below every one.
        best_source: where the best known solution comes from.
        rejections: for each rejected request, what stood in the way on its device and on the servers.
        binding: the resources that bind, those whose capacity is worth most first.
        by_part, by_decision: two ways to split ``cost - best_cost``, each of which sums to it.
    """

    cost: float
    best_cost: float
    lower_bound: float
    best_source: str
    rejections: tuple[Rejection, ...]
    binding: tuple[Binding, ...]
    by_part: dict[str, float]
    by_decision: tuple[Excess, ...]

    def __repr__(self) -> str:
        parts = {name: cost for name, cost in self.by_part.items() if abs(cost) > _NEGLIGIBLE * self.cost}
        causes = [each for each in self.by_decision if abs(each.cost) > _NEGLIGIBLE * self.cost]
        sections = {
            "Rejections": [f"{each.name}. Device: {each.device}. Servers: {each.servers}." for each in self.rejections],
            "Resources that bind": list(map(_binding_text, self.binding)),
            "Cost above the best known, by part": [f"{cost:+10.4g}  {name}" for name, cost in parts.items()],
            "Cost above the best known, by decision": [
                f"{each.cost:+10.4g}  {each.cause} ({each.requests} request{'s' * (each.requests != 1)})"
                for each in causes
            ],
        }
        opening = (
            f"This solution costs {self.cost:.6g}. The best known costs {self.best_cost:.6g} ({self.best_source}), "
            f"and none costs less than {self.lower_bound:.6g}."
        )
        return "\n\n".join([opening, *(_section(title, lines) for title, lines in sections.items())])


def _section(title: str, lines: list[str]) -> str:
    more = [f"and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
    return "\n  ".join([f"{title}:", *(lines[:_MOST_LINES] or ["none"]), *more])


def _binding_text(each: Binding) -> str:
    place = f"server {each.where[0]}" if len(each.where) == 1 else f"the link from {each.where[0]} to {each.where[1]}"
    size, unit = _UNITS[each.resource]
    price = "" if each.price is None else f"; one more {unit} is worth {each.price * size:.3g}"
    return f"{each.resource} of {place}: {each.used:.1%} used{price}"


def _binding(instance: Instance, solution: Solution, report: Report, solved: Result) -> tuple[Binding, ...]:
    clocks = (report.server_load_hz / instance.servers["capacity_hz"]).tolist()
    used = {("clock", (m,)): share for m, share in enumerate(clocks)} | used_shares(instance, solution.decisions)
    prices = {each[:2]: each.price for each in solved.scarce}
    listed = dict.fromkeys((*prices, *(key for key, share in used.items() if share >= _FULL)))
    return tuple(Binding(*key, used[key], None if instance.online else prices.get(key, 0.0)) for key in listed)


def _shipped(instance: Instance) -> list[tuple[str, Solution, float]]:
    """If it is an instance of a suite: the suite, and its best known solution and bound."""
    own = digest(instance)
    return [
        (f"shipped with the suite {suite}", read_solutions(suite)[name], known.bound)
        for suite in suite_names()
        for name, known in read_values(suite).items()
        if known.digest == own
    ]


def _cause(own: Decision, best: Decision) -> str:
    if own.mode != best.mode:
        return f"{_MODES[own.mode]} here, but {_MODES[best.mode]} in the best"
    return f"{_MODES[own.mode]} in both" + ", on another walk" * (own.servers != best.servers)


def _by_decision(instance: Instance, solution: Solution, best: Solution) -> tuple[Excess, ...]:
    """What the slave problem would save comes first. Each request is then compared with itself in the best."""
    given = settled = evaluate(instance, solution)
    if not instance.online:
        settled = min(
            given, evaluate(instance, baselines.GtdaLoop().allocate(instance, solution)), key=lambda r: r.cost
        )
    groups = defaultdict(list)
    excesses = (settled.request_cost - evaluate(instance, best).request_cost).tolist()
    for own, other, excess in zip(solution.decisions, best.decisions, excesses, strict=True):
        groups[_cause(own, other)].append(excess)
    speeds = Excess("speeds that are not the cheapest", given.local + given.offloaded, given.cost - settled.cost)
    causes = [speeds, *(Excess(cause, len(costs), sum(costs)) for cause, costs in groups.items())]
    return tuple(sorted(causes, key=lambda each: -each.cost))


def explain(instance: Instance, solution: Solution, time_limit: float | None = 2.0) -> Explanation:
    """Say why a feasible solution costs what it does.

    The best known solution is the cheapest of this one, a suite's own, and that of ``exact`` or ``hindsight``
    within ``time_limit`` seconds.
    """
    report = evaluate(instance, solution)
    if instance.queues:
        raise InputError(
            "explain traces costs to reserved resources, and queues have none. jcora check splits the cost into its "
            "parts, jcora render draws the queues, and the solver hindsight gives a better solution and the bound"
        )
    if not report.feasible:
        raise InputError(f"the solution is infeasible: {report.violations[0]}")
    solver = "hindsight" if instance.online else "exact"
    solved = baselines.solve(instance, solver, time_limit)
    known = [("this one", solution, 0.0), *_shipped(instance), (f"from {solver}", solved.solution, solved.lower_bound)]
    source, best, _ = min(known, key=lambda each: evaluate(instance, each[1]).cost)
    best_report = evaluate(instance, best)
    return Explanation(
        report.cost,
        best_report.cost,
        max(bound or 0.0 for _, _, bound in known),
        source,
        rejections(instance, solution),
        _binding(instance, solution, report, solved),
        {name: getattr(report, name) - getattr(best_report, name) for name in _PARTS},
        _by_decision(instance, solution, best),
    )
