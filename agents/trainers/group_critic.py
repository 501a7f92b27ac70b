"""A critic that estimates how much better each sample of an instance stands than the instance's other samples.

Those samples differ in a few digits of a few entries, which a critic of whole values cannot resolve. This one is shown
each sample's difference from its group's mean, standardised.
"""

import torch
from torch import Tensor, nn

from agents.networks.base import Standardiser, layers, start_undecided

_WIDTH = 64
_LEAST_DEVIATION = 2e-3  # of an entry within a group
_MEMORY = 0.7  # of that deviation, for each rollout


class GroupCritic(nn.Module):
    """The value is linear in a sample's differences, with slopes that depend on the group's mean, plus a small MLP."""

    deviation: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.standardise = Standardiser(size)
        self.register_buffer("deviation", torch.ones(size))
        self.context = nn.Sequential(layers(size, _WIDTH, _WIDTH), nn.ReLU())
        self.slopes = start_undecided(layers(_WIDTH, size))
        self.difference_in = nn.Linear(size, _WIDTH)
        self.remainder = start_undecided(layers(_WIDTH, 1))

    def fit_inputs(self, inputs: Tensor) -> None:
        """``inputs`` are of shape (groups, samples, size), here and below."""
        deviation = (inputs - inputs.mean(1, keepdim=True)).square().mean((0, 1)).sqrt().clamp(min=_LEAST_DEVIATION)
        if not self.standardise.fitted:
            self.standardise.fit(inputs.flatten(0, 1))
            self.deviation.copy_(deviation)
        self.deviation.lerp_(deviation, 1 - _MEMORY)

    def forward(self, inputs: Tensor) -> Tensor:
        """Values of shape (groups, samples), whose mean in each group is 0."""
        mean = inputs.mean(1, keepdim=True)
        differences, context = torch.asinh((inputs - mean) / self.deviation), self.context(self.standardise(mean))
        linear = (self.slopes(context) * differences).sum(2)
        values = linear + self.remainder(torch.relu(context + self.difference_in(differences)))[..., 0]
        return torch.as_tensor(values - values.mean(1, keepdim=True))
