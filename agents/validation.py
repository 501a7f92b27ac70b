"""Scores a policy on instances that it is never trained on."""

import numpy as np

import baselines
from agents.agent import Agent
from agents.settings import ONLINE, TrainSettings
from baselines.result import relative_gap
from mec_env import VALIDATION_SEEDS, evaluate, generate, generate_online

_REQUESTS = 16_000  # in a scenario's instances, beyond which their bounds would delay the start of a run


class Validator:
    def __init__(self, settings: TrainSettings) -> None:
        self._scenarios = list(dict.fromkeys(settings.scenarios))
        self._weights = [settings.scenarios.count(each) for each in self._scenarios]
        draw = generate_online if settings.env == ONLINE else generate
        largest = max(draw(each, VALIDATION_SEEDS[0]).num_requests for each in self._scenarios)
        count = settings.validation_instances or min(max(_REQUESTS // max(largest, 1), 2), 32)
        self._seeds = list(VALIDATION_SEEDS[:count])
        instances = [[draw(scenario, seed) for seed in self._seeds] for scenario in self._scenarios]
        self._gtda = np.array(
            [[baselines.solve(each, "gtda", allocator="native").cost for each in row] for row in instances]
        )
        self.gtda_cost = float(np.average(self._gtda.mean(axis=1), weights=self._weights))
        self._bounds = np.array([[baselines.lower_bound(each) for each in row] for row in instances])
        typical = dict(zip(self._scenarios, self._bounds.mean(axis=1), strict=True))
        self.typical_costs = [float(typical[each]) or 1.0 for each in settings.scenarios]

    def score(self, agent: Agent) -> dict[str, float]:
        """``gap`` compares each scenario's mean cost with its mean bound, so dear and cheap count alike."""
        reports = [[evaluate(*pair) for pair in agent.play(self._seeds, scenario=each)] for each in self._scenarios]
        costs, rejected, acceptance = (
            np.array([[getattr(r, name) for r in row] for row in reports])
            for name in ("cost", "rejected", "acceptance")
        )
        gaps = np.vectorize(relative_gap)(costs, self._bounds)
        means = {
            "cost": costs.mean(axis=1),
            "gtda_cost": self._gtda.mean(axis=1),
            "bound": self._bounds.mean(axis=1),
            "gap": list(map(relative_gap, costs.mean(axis=1), self._bounds.mean(axis=1))),
            "rejected": rejected.mean(axis=1),
            "median_gap": np.median(gaps, axis=1),
            "acceptance": acceptance.mean(axis=1),
        }
        scores = {name: float(np.average(values, weights=self._weights)) for name, values in means.items()}
        return {**scores, "worst_gap": float(gaps.max())}


def merit(point: dict[str, float]) -> tuple[float, float]:
    """The best checkpoint has the least. For one scenario that is the least mean cost."""
    return point["gap"], point["cost"]
