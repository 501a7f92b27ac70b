"""Scores a policy on instances that it is never trained on."""

from typing import NamedTuple

import numpy as np

import baselines
from agents.agent import Agent
from agents.pricing_agent import PricingAgent
from agents.queue_agent import QueueAgent
from agents.trainers.defaults import LONG_EPISODE
from agents.trainers.settings import EVOLUTION, PRICE_IDS, QUEUE, TrainSettings, split_instances
from baselines.result import relative_gap
from baselines.timer import Timer
from mec_env import VALIDATION_SEEDS, Instance, Report, Scenario, evaluate, generate, generate_online
from mec_env.aliases import Array
from mec_env.core.tolerances import TINY
from mec_env.envs.base import make_source

_REQUESTS = 16_000  # in a scenario's instances, beyond which their bounds would delay the start of a run
_FEWEST, _MOST = 2, 32  # instances of a scenario
# Online, chance rejections in a few episodes outweigh what late checkpoints differ by. An agent that posts prices is
# quick enough to be chosen on this many times as many episodes, which need no bounds.
_FURTHER, _FURTHER_WITH_QUEUES = 128, 16
_MOST_BESIDE_FURTHER = 4  # instances with bounds, each of which takes seconds
_OTHER_RIVALS = {PRICE_IDS[0]: ("price", "tatonnement"), QUEUE: ("greedy",)}
_RULE_COST = "best_rule_cost"  # with queues, in place of GTDA's
_LOOSE_TOLERANCE = 1e-3  # of the bound of a large instance, whose later digits take more than half its time


class _Group(NamedTuple):
    """Instances whose mean cost is compared with their mean bound: those of a scenario, or one of the user's own."""

    scenario: Scenario | None
    instances: list[Instance]
    weight: int


def _groups(settings: TrainSettings) -> list[_Group]:
    if settings.instances:
        return [_Group(None, [each], 1) for each in split_instances(settings)[1]]
    scenarios, draw = list(dict.fromkeys(settings.scenarios)), generate_online if settings.online else generate
    largest = max(draw(each, VALIDATION_SEEDS[0]).num_requests for each in scenarios)
    most = _MOST_BESIDE_FURTHER if settings.env == PRICE_IDS[1] else _MOST
    count = settings.validation_instances or min(max(_REQUESTS // max(largest, 1), _FEWEST), most)
    return [
        _Group(each, [draw(each, seed) for seed in VALIDATION_SEEDS[:count]], settings.scenarios.count(each))
        for each in scenarios
    ]


def _bound(instance: Instance) -> float:
    from baselines.exact.solver import bound_alone  # here, so that playing an agent does not load the exact solver

    if instance.arrivals is None and instance.num_requests > LONG_EPISODE:
        return bound_alone(instance, Timer(), _LOOSE_TOLERANCE)
    return baselines.lower_bound(instance)


class Validator:
    """Its arrays have a row for each group, and a column for each of that group's instances."""

    def __init__(self, settings: TrainSettings) -> None:
        self._groups = _groups(settings)
        self._bounds = np.array([list(map(_bound, group.instances)) for group in self._groups])
        yardstick, self._yardstick_key = ("best-rule", _RULE_COST) if settings.queued else ("gtda", "gtda_cost")
        costs = self._costs_of(yardstick)
        self.yardstick_cost = self._average(costs.mean(axis=1))
        chosen_on_more = settings.env == PRICE_IDS[1] or (settings.queued and settings.algo == EVOLUTION)
        self._times_as_many = _FURTHER_WITH_QUEUES if settings.queued else _FURTHER
        self._further = [
            make_source(each.scenario, None, {}, True, settings.queued)
            for each in self._groups
            if each.scenario and chosen_on_more
        ]
        self._rivals: dict[str, float] = {"best_rule_gap": self._gap(costs)} if settings.queued else {}
        for name in _OTHER_RIVALS.get(settings.env, ("price",)):
            costs = self._costs_of(name)
            self._rivals |= {f"{name}_cost": self._average(costs.mean(axis=1)), f"{name}_gap": self._gap(costs)}

    def _costs_of(self, solver: str) -> Array:
        return np.array(
            [[baselines.solve(each, solver, allocator="native").cost for each in own.instances] for own in self._groups]
        )

    def typical_cost(self, scenario: Scenario | None) -> float:
        """The mean bound of a scenario, or of the user's own instances."""
        own = [row for row, group in zip(self._bounds, self._groups, strict=True) if group.scenario == scenario]
        return float(np.mean(own)) or 1.0

    def _average(self, values: Array) -> float:
        return float(np.average(values, weights=[group.weight for group in self._groups]))

    def _gap(self, costs: Array) -> float:
        """Each group's mean cost is compared with its mean bound, so dear and cheap groups count alike."""
        return self._average(np.vectorize(relative_gap)(costs.mean(axis=1), self._bounds.mean(axis=1)))

    def score(self, agent: Agent) -> dict[str, float]:
        reports = []
        for scenario, instances, _ in self._groups:
            source = {"scenario": scenario} if scenario else {"instance": instances[0]}
            reports.append(
                [evaluate(*pair) for pair in agent.play(list(VALIDATION_SEEDS[: len(instances)]), None, **source)]
            )
        costs, rejected, acceptance = (
            np.array([[getattr(r, name) for r in row] for row in reports])
            for name in ("cost", "rejected", "acceptance")
        )
        gaps = np.vectorize(relative_gap)(costs, self._bounds)
        return {
            "cost": self._average(costs.mean(axis=1)),
            self._yardstick_key: self.yardstick_cost,
            "bound": self._average(self._bounds.mean(axis=1)),
            "gap": self._gap(costs),
            "rejected": self._average(rejected.mean(axis=1)),
            "median_gap": float(np.median(gaps)),
            "acceptance": self._average(acceptance.mean(axis=1)),
            "worst_gap": float(gaps.max()),
            **self._rivals,
            **self._spending(reports),
            **self._further_cost(agent),
        }

    def _spending(self, reports: list[list[Report]]) -> dict[str, float]:
        """Energy and money for each instance, and the mean latency of the served requests, if there are any."""
        means = {
            name: self._average(np.array([np.mean([getattr(each, name) for each in row]) for row in reports]))
            for name in ("energy_j", "money")
        }
        delays = np.concatenate([each.delay_s for row in reports for each in row])
        served = delays[~np.isnan(delays)]
        return {**means, "mean_latency_s": float(served.mean())} if len(served) else means

    def _further_cost(self, agent: Agent) -> dict[str, float]:
        """The geometric mean over the scenarios, so that dear and cheap ones count alike."""
        if not isinstance(agent, PricingAgent | QueueAgent) or not self._further:
            return {}
        seeds = VALIDATION_SEEDS[: self._times_as_many * self._bounds.shape[1]]
        costs = np.array([agent.mean_cost(source, seeds) for source in self._further])
        return {"further_cost": float(np.exp(self._average(np.log(costs + TINY))))}


def yardstick_of(point: dict[str, float]) -> tuple[str, float]:
    """The name and the cost of the rival that a validation is shown beside."""
    return ("best-rule", point[_RULE_COST]) if _RULE_COST in point else ("GTDA", point["gtda_cost"])


def merit(point: dict[str, float]) -> tuple[float, float]:
    """The best checkpoint has the least. For one scenario that is the least mean cost."""
    return point.get("further_cost", point["gap"]), point["cost"]
