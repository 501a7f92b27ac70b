"""The agent that evolution strategies train in ``JCORA-Queue-v0``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.agent import Agent, Design
from agents.networks.base import Network
from agents.networks.charges import ChargeNetwork
from agents.trainers.settings import QUEUE
from baselines.queues.network import episode_costs
from mec_env import InputError, Instance, Scenario, Solution, generate_online
from mec_env.queues.observation import layout_of
from mec_env.scenario.sources import Source


class QueueAgent(Agent):
    """It takes the action whose cost and charges are least."""

    _network: ChargeNetwork

    def __init__(self, network: Network, design: Design) -> None:
        super().__init__(network, design)
        if design.env != QUEUE or design.layout != layout_of(design.layout.num_servers):
            raise InputError(f"the weights are not those of a network on the observation of {QUEUE}")
        if not self._network.weights.isfinite().all():
            raise InputError("a weight is not finite")

    @property
    def _servers_together(self) -> bool:
        return False

    def play(
        self, seeds: list[int], random: np.random.Generator | None = None, **arguments: Any
    ) -> list[tuple[Instance, Solution]]:
        """A generator's instances are played one by one, since they may differ in their number of servers."""
        if not (isinstance(scenario := arguments.get("scenario"), Scenario) and scenario.generator):
            return super().play(seeds, random, **arguments)
        del arguments["scenario"]
        return [self.play([seed], random, instance=generate_online(scenario, seed), **arguments)[0] for seed in seeds]

    def mean_cost(self, source: Source, seeds: Sequence[int]) -> float:
        """Of greedy play. It builds no instance and no solution, so it is far quicker than ``play``."""
        return float(episode_costs(source, self._network.weights.numpy()[None], seeds).mean())

    def _warm_up(self, arguments: dict[str, Any]) -> None:
        if not self._warm:
            self.play([0], horizon=1)
            self._warm = True
