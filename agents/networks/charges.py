"""The network that charges each request for the time that it takes of the queues."""

import torch

from agents.networks.base import Network
from agents.trainers.queue_recipe import queue_deviations
from baselines.queues.network import action_scores

_SHARPNESS = 50.0  # in sampled play, an action that is dearer by a typical cost is e to this power less likely


class ChargeNetwork(Network):
    """Holds the weights of ``baselines.queues.network``, which computes with them.

    Attributes:
        deviations: for each weight, the size of a change that is worth trying.
    """

    any_size = True
    weights: torch.Tensor

    def __init__(self, units: int) -> None:
        super().__init__()
        self.deviations = queue_deviations(units)
        self.register_buffer("weights", torch.zeros(len(self.deviations), dtype=torch.float64))

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(-_SHARPNESS * action_scores(self.weights.numpy(), observations.numpy()))
