"""The network of the agents that post prices, and the environments that it plays in compiled code."""

from collections.abc import Callable
from typing import NamedTuple

import torch

from agents.networks.base import Network
from agents.trainers.online_recipe import online_deviations
from agents.trainers.static_recipe import static_deviations
from baselines.pricing.network import weight_count
from baselines.pricing.observation import FEATURE_NAMES
from baselines.pricing.online import playing as online
from baselines.pricing.online.observation import ROW
from baselines.pricing.playing import episode_costs, solve_static
from mec_env import Solution
from mec_env.aliases import Array
from mec_env.envs import ObservationLayout
from mec_env.observations.layout import names_of


class Game(NamedTuple):
    """All that the agent and its trainer know of an environment. Both functions also take its own arguments."""

    features: tuple[str, ...]  # of a resource's row
    costs: Callable[..., Array]  # (source, weight vectors, instance seeds): an array of the shape (seeds, vectors)
    solve: Callable[..., Solution]  # (instance, weights)

    @property
    def layout(self) -> ObservationLayout:
        """Of one row, since the weights suit any number."""
        return ObservationLayout((), self.features, 1)


GAMES = {
    "JCORA-Prices-v0": Game(FEATURE_NAMES, episode_costs, solve_static),
    "JCORA-Prices-Online-v0": Game(names_of(ROW), online.episode_costs, online.solve_online),
}


class PricingNetwork(Network):
    """Holds the weights of ``baselines.pricing.network``, which computes with them.

    Attributes:
        deviations: for each weight, the size of a change that is worth trying.
    """

    any_size = True
    weights: torch.Tensor

    def __init__(self, layout: ObservationLayout, units: int) -> None:
        super().__init__()
        self.register_buffer("weights", torch.zeros(weight_count(len(layout.server_names), units), dtype=torch.float64))
        features, self._inputs = layout.server_names, len(layout.server_names)
        self.deviations = online_deviations(units) if features == names_of(ROW) else static_deviations(units)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return row_outputs(self.weights, observations, self._inputs)


def row_outputs(weights: torch.Tensor, observations: torch.Tensor, inputs: int) -> torch.Tensor:
    """``baselines.pricing.network.outputs`` in PyTorch, for a batch of flat observations."""
    rows = observations.reshape(observations.shape[0], -1, inputs)
    units, linear = weights[: -inputs - 1].view(-1, inputs + 2), weights[-inputs - 1 :]
    hidden = torch.relu(rows @ units[:, :inputs].T + units[:, inputs])
    return hidden @ units[:, -1] + rows @ linear[:-1] + linear[-1]
