"""A trained policy for the environments in which the agent also sets the speeds."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.agent import Agent, Design
from agents.networks.base import Network
from agents.networks.speeds import WithSpeeds
from agents.serving.environments import single_layout
from mec_env import Instance, Solution
from mec_env.aliases import Array

_SIDE_BY_SIDE = 64  # episodes that share each pass through the network


class AllocatingAgent(Agent):
    """Its action has a score of 1 for the choice that it makes and -1 for the others, and then its speeds.

    To sample, it draws the choice and keeps the speeds.
    """

    _network: WithSpeeds

    def __init__(self, network: Network, design: Design) -> None:
        super().__init__(network, design)
        self._chooser = Agent(self._network.scores, design)

    def _act(self, batch: Array, mask: Array, random: np.random.Generator | None) -> Array:
        is_chosen = self._chooser._act(batch, mask, random)[:, None] == np.arange(np.shape(mask)[-1])
        with torch.inference_mode():
            speeds = self._network.forward_speeds(torch.tensor(batch)).tanh().numpy()
        return np.concatenate((np.where(is_chosen, 1, -1), speeds), axis=1, dtype=np.float32)

    def play(
        self, seeds: list[int], random: np.random.Generator | None = None, **arguments: Any
    ) -> list[tuple[Instance, Solution]]:
        groups = (seeds[first : first + _SIDE_BY_SIDE] for first in range(0, len(seeds), _SIDE_BY_SIDE))
        return [pair for group in groups for pair in self._play_together(group, random, self._arguments(arguments))]

    def _play_together(
        self, seeds: list[int], random: np.random.Generator | None, arguments: dict[str, Any]
    ) -> list[tuple[Instance, Solution]]:
        envs: list[Any] = [gym.make(self.env_id, disable_env_checker=True, **arguments).unwrapped for _ in seeds]
        features = self._features(single_layout(envs[0]), envs[0].observation_space)
        seen = {env: env.reset(options={"instance_seed": seed})[0] for env, seed in zip(envs, seeds, strict=True)}
        while playing := [env for env in envs if not env.over]:
            rows = np.stack([features.of_one(seen[env]) for env in playing])
            actions = self._act(rows, np.stack([env.action_masks() for env in playing]), random)
            seen = {env: env.step(action)[0] for env, action in zip(playing, actions, strict=True)}
        return [(env.instance, env.solution) for env in envs]

    def _arguments(self, given: dict[str, Any]) -> dict[str, Any]:
        return {**super()._arguments(given), "power_entry": self._design.power_entry}
