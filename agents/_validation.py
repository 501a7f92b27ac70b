"""Scores a policy on instances that it is never trained on."""

import numpy as np

import baselines
from agents._agent import Agent
from agents._settings import TrainSettings
from baselines._result import relative_gap
from mec_env import VALIDATION_SEEDS, evaluate, generate


class Validator:
    def __init__(self, settings: TrainSettings) -> None:
        self._seeds = list(VALIDATION_SEEDS[: settings.validation_instances])
        self._scenarios = settings.scenarios
        instances = [generate(scenario, seed) for scenario in settings.scenarios for seed in self._seeds]
        self._gtda_cost = float(
            np.mean([baselines.solve(each, "gtda", allocator="native").cost for each in instances])
        )
        self._bounds = [baselines.lower_bound(each) for each in instances]

    def score(self, agent: Agent) -> dict[str, float]:
        played = [agent._play(self._seeds, scenario=each) for each in self._scenarios]
        reports = [evaluate(*pair) for row in played for pair in row]
        gaps = [relative_gap(report.cost, bound) for report, bound in zip(reports, self._bounds, strict=True)]
        return {
            "cost": float(np.mean([report.cost for report in reports])),
            "gtda_cost": self._gtda_cost,
            "bound": float(np.mean(self._bounds)),
            "gap": float(np.mean(gaps)),
            "worst_gap": max(gaps),
            "rejected": float(np.mean([report.rejected for report in reports])),
        }
