"""Scores a policy on instances that it is never trained on."""

import numpy as np

import baselines
from agents._agent import Agent
from agents._settings import TrainSettings
from mec_env import VALIDATION_SEEDS, evaluate, generate


class Validator:
    def __init__(self, settings: TrainSettings) -> None:
        self._seeds = list(VALIDATION_SEEDS[: settings.validation_instances])
        self._scenarios = settings.scenarios
        instances = [[generate(scenario, seed) for seed in self._seeds] for scenario in settings.scenarios]
        self._gtda = np.array(
            [[baselines.solve(i, "gtda", allocator="native").cost for i in row] for row in instances]
        )

    def score(self, agent: Agent) -> dict[str, float]:
        reports = [
            [evaluate(*pair) for pair in agent._play(self._seeds, scenario=each)] for each in self._scenarios
        ]
        costs = np.array([[report.cost for report in row] for row in reports])
        return {
            "cost": float(costs.mean()),
            "gtda_cost": float(self._gtda.mean()),
            "rejected": float(np.mean([[report.rejected for report in row] for row in reports])),
        }
