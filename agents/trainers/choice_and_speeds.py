"""The distribution from which PPO and A2C draw an action of the Allocate environments."""

import torch
from torch import Tensor
from torch.distributions import Categorical, Distribution, Normal

from agents.serving.features import shown_masks
from agents.trainers.grouped_ppo import MASKED_LOGIT
from mec_env.envs import ObservationLayout


class ChoiceAndSpeeds:
    """A categorical distribution over the unmasked choices, and a normal one for each speed.

    A normal distribution over the scores too would explore the choices, and estimate their gradient, far more noisily.
    An action has a score of 1 for its choice and -1 for the others.
    """

    def __init__(self, outputs: Tensor, log_std: Tensor, observations: Tensor, layout: ObservationLayout) -> None:
        self._count = layout.num_actions
        masks = torch.from_numpy(shown_masks(observations.numpy(), layout, is_market=False))
        self._choice = Categorical(logits=torch.where(masks, outputs[:, : self._count], MASKED_LOGIT))
        self._speeds = Normal(outputs[:, self._count :].tanh(), log_std.exp())

    def get_actions(self, deterministic: bool = False) -> Tensor:
        parts: tuple[Distribution, ...] = self._choice, self._speeds
        choice, speeds = (each.mode if deterministic else each.sample() for each in parts)
        return torch.cat((2.0 * torch.nn.functional.one_hot(choice, self._count) - 1, speeds), 1)

    def log_prob(self, actions: Tensor) -> Tensor:
        choice, speeds = actions[:, : self._count].argmax(1), actions[:, self._count :]
        return torch.as_tensor(self._choice.log_prob(choice) + self._speeds.log_prob(speeds).sum(1))

    def entropy(self) -> Tensor:
        """Of the choice alone, so that the bonus for it does not keep the speeds noisy."""
        return torch.as_tensor(self._choice.entropy())
