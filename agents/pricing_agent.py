"""An agent that posts prices."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from agents.agent import Agent, Design
from agents.networks.base import Network
from agents.networks.pricing import GAMES, PricingNetwork
from agents.serving.export import export_prices
from baselines.control.players import Policy, posting_prices
from baselines.pricing.batch import check_rounds
from baselines.pricing.network import outputs
from mec_env import InputError, Instance, Solution
from mec_env.aliases import Array, PathLike
from mec_env.envs.base import make_source
from mec_env.scenario.sources import Generator, Source, draw_instance

_SAMPLING = 0.2  # of the trainer's first deviations: how far a sampled episode's weights are from the agent's
_TINY: dict[str, Any] = {"cells": 2, "users_per_cell": 1, "horizon": 5, "delay_cost_per_s": 0.01}


class PricingAgent(Agent):
    """Its action is continuous, so masks mean nothing to it. To sample, it adds noise to its weights."""

    _network: PricingNetwork

    def __init__(self, network: Network, design: Design) -> None:
        super().__init__(network, design)
        self._game_played = GAMES[design.env]
        if not isinstance(network, PricingNetwork) or design.layout != self._game_played.layout:
            raise InputError(f"the weights are not those of a network on the rows of {design.env}")
        if not network.weights.isfinite().all():
            raise InputError("a weight is not finite")

    def _weights(self, random: np.random.Generator | None) -> Array:
        weights: Array = self._network.weights.numpy()
        return weights if random is None else random.normal(weights, _SAMPLING * self._network.deviations)

    def _shown_mask(self, observation: Any) -> Array:
        return np.ones(0, dtype=bool)

    def _predict(self, observation: Any, mask: Array, random: np.random.Generator | None) -> Array:
        width = len(self._game_played.features)
        if not np.ndim(observation) or not np.size(observation) or np.shape(observation)[-1] % width:
            raise InputError(f"this policy plays {self.env_id}, whose observation has {width} entries for a resource")
        rows = np.array(observation, np.float32, order="C").reshape(-1, width)
        actions = np.zeros(len(rows))
        outputs(self._weights(random), rows, actions)
        return actions.clip(-1, 1).reshape(*np.shape(observation)[:-1], -1)

    def play(
        self, seeds: list[int], random: np.random.Generator | None = None, **arguments: Any
    ) -> list[tuple[Instance, Solution]]:
        """One episode for each instance seed, with the ``arguments`` of the environment."""
        if arguments.pop("inner_loop", None):
            raise InputError(f"inner_loop: {self.env_id} finds its own walks, and has none")
        if arguments.pop("observation", self.observation) != self.observation:
            raise InputError(f"observation: {self.env_id} has its own")
        allocator = arguments.pop("allocator", None)  # online, no slave problem follows
        own = () if self._online else (check_rounds(arguments.pop("rounds", self._design.rounds)), allocator)
        given = arguments.pop("instance", None)
        source = make_source(arguments.pop("scenario", None), given, arguments, self._online)
        if isinstance(given, Instance):  # a source would build its tables once more, only to hand it back
            instances = [given] * len(seeds)
        elif isinstance(source, Generator):
            instances = [draw_instance(source, seed) for seed in seeds]
        else:
            instances = [each.instance(each.blank(1).row(0)) for each in map(source.of_seed, seeds)]
        return [(each, self._game_played.solve(each, self._weights(random), *own)) for each in instances]

    def mean_cost(self, source: Source, seeds: Sequence[int]) -> float:
        """Of greedy play online. It builds no instance and no solution, so it is far quicker than ``play``."""
        return float(self._game_played.costs(source, self._weights(None)[None], seeds).mean())

    def _policy(self) -> Policy:
        return partial(posting_prices, self._weights(None).copy())

    def export(self, path: PathLike) -> None:
        export_prices(path, self._network, self._game_played.features, self._exported_with())

    def _warm_up(self, arguments: dict[str, Any]) -> None:
        if not self._warm:
            self.play([0], **_TINY, allocator=arguments["allocator"])
            self._warm = True
