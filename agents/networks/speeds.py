"""The network of an agent that also sets the speeds."""

import torch
from torch import Tensor

from agents.networks.base import Network, layers, start_undecided
from mec_env.envs import ObservationLayout


class WithSpeeds(Network):
    """Another network's score for each action, followed by the entries that set the speeds.

    Those entries start near 0, so that the agent first plays at the default speeds.
    """

    def __init__(self, scores: Network, layout: ObservationLayout, width: int, entries: int) -> None:
        super().__init__()
        self.scores, self.any_size = scores, scores.any_size
        summary_size = scores.summary(torch.zeros(1, layout.size)).shape[1]
        self.speeds = start_undecided(layers(summary_size, width, entries))

    def forward_speeds(self, observations: Tensor) -> Tensor:
        """Their ``tanh`` is the action."""
        return torch.as_tensor(self.speeds(self.scores.summary(observations)))

    def forward_actor(self, observations: Tensor) -> Tensor:
        return torch.cat((self.scores.forward_actor(observations), self.forward_speeds(observations)), 1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.scores.forward_critic(observations)
