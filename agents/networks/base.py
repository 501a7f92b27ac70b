"""Policy networks. Each maps observations to a score for every action, and a value."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from baselines.price.scores import Network as CompiledWeights
from mec_env import InputError, Instance, Solution
from mec_env.aliases import Array
from mec_env.envs import ObservationLayout

# A rejection costs a thousand times a wrong offload. Trying it rarely keeps it from drowning the signal.
_RARELY = 7.0
_SELDOM = 2.0  # offloading half of a whole instance at random would crowd out the requests that must leave
_FEW_SERVERS = 12
_LEAST_DEVIATION = 0.1  # so that an entry that is constant in training does not dominate in another scenario


def layers(*sizes: int) -> nn.Sequential:
    """Linear layers with ReLU between them."""
    modules: list[nn.Module] = []
    for k in range(len(sizes) - 1):
        modules += [nn.Linear(sizes[k], sizes[k + 1]), nn.ReLU()]
    return nn.Sequential(*modules[:-1])


def start_undecided(head: nn.Sequential) -> nn.Sequential:
    with torch.no_grad():
        for parameter in head[-1].parameters():
            parameter.mul_(0.01)
    return head


class Standardiser(nn.Module):
    """Gives each input a mean of 0 and a deviation of 1. The statistics are saved with the weights."""

    mean: Tensor
    deviation: Tensor
    fitted: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("fitted", torch.tensor(False))
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("deviation", torch.ones(size))

    def fit(self, inputs: Tensor) -> None:
        """Only the first sample counts, since the weights that follow depend on the statistics."""
        if not self.fitted:
            self.mean.copy_(inputs.mean(0))
            self.deviation.copy_(inputs.std(0, correction=0).clamp(min=_LEAST_DEVIATION))
            self.fitted.fill_(True)

    def forward(self, inputs: Tensor) -> Tensor:
        return (inputs - self.mean) / self.deviation


def check_raw(observations: Tensor, amounts: Tensor, network: str) -> None:
    """For a network that inverts the observation's scales. A standardised entry would give it a cost of NaN."""
    if observations.amax() > 1 or amounts.amin() < 0:
        raise InputError(
            f"the {network} network reads costs and usage from the raw observation, and this one has been rescaled; "
            "give VecNormalize norm_obs=False, since the network needs no scaling"
        )


def pooled(servers: Tensor, here: Tensor) -> Tensor:
    """The mean, the least and the largest of each entry over the servers, and its value at home."""
    return torch.cat((servers.mean(1), servers.amin(1), servers.amax(1), (servers * here[..., None]).sum(1)), 1)


class Network(nn.Module):
    """In the shape of Stable-Baselines3's ``mlp_extractor``, but with its output layers."""

    any_size = False  # whether it runs on other numbers of servers

    def __init__(self, standardised: int = 0) -> None:
        """It standardises that many of an observation's first entries."""
        super().__init__()
        self.standardise = Standardiser(standardised) if standardised else nn.Identity()

    def summary(self, observations: Tensor) -> Tensor:
        """What the critic of ``GroupedPPO`` reads."""
        return observations

    def fit_inputs(self, observations: Tensor) -> None:
        """Take the statistics of its inputs from a sample, if it standardises them."""
        if isinstance(self.standardise, Standardiser):
            self.standardise.fit(observations[:, : len(self.standardise.mean)])

    def forward_actor(self, observations: Tensor) -> Tensor:
        raise NotImplementedError

    def traced_actor(self, observations: Tensor) -> Tensor:
        """``forward_actor`` in operations that an export can trace."""
        return self.forward_actor(observations)

    def forward_critic(self, observations: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class CompiledNetwork(Network):
    """One whose weights compiled code plays, and which has a file format of its own. ``Agent`` leaves both to it."""

    def compiled(self) -> CompiledWeights:
        raise NotImplementedError

    def act(self, online: bool, rows: Array, masks: Array, random: np.random.Generator | None) -> Array:
        raise NotImplementedError

    def play(
        self, online: bool, seeds: list[int], random: np.random.Generator | None, **arguments: Any
    ) -> list[tuple[Instance, Solution]]:
        raise NotImplementedError

    def save(self, online: bool, path: Path) -> None:
        raise NotImplementedError


class Mlp(Network):
    """Two hidden layers of twice ``width``, for one number of servers."""

    def __init__(self, layout: ObservationLayout, width: int, standardised: bool = False) -> None:
        super().__init__(layout.size * standardised)
        self._rarely = 0.0 if layout.num_requests else _RARELY  # there the last score is not a rejection
        self.actor = start_undecided(layers(layout.size, 2 * width, 2 * width, layout.num_actions))
        self.critic = layers(layout.size, 2 * width, 2 * width, 1)

    def forward_actor(self, observations: Tensor) -> Tensor:
        scores = self.actor(self.standardise(observations))
        return torch.cat((scores[:, :-1], scores[:, -1:] - self._rarely), 1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.critic(self.standardise(observations)))


class ServerAttention(Network):
    """One set of weights for any number of servers, in any order.

    The request attends over the open servers. It then scores local, offload and reject, and the
    servers share out the score of offloading, so that their number does not tilt the choice.
    """

    any_size = True

    def __init__(self, layout: ObservationLayout, width: int, standardised: bool = False) -> None:
        super().__init__(len(layout.global_names) * standardised)
        self._first, self._block = len(layout.global_names), len(layout.server_names)
        self._here = layout.server_names.index("here")
        self._open = layout.server_names.index("open")
        half = width // 2
        self.request = layers(self._first, width, half)
        self.server_in = nn.Linear(self._block, half)
        self.server = layers(half, half, 1)
        self.mode = start_undecided(layers(self._first + half + self._block, width, 3))
        self.critic = layers(self._first + self._block, width, width, 1)

    def _split(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        servers = observations[:, self._first :].unflatten(1, (-1, self._block))
        # A running mean of zeros and ones lies between them, so the sign survives VecNormalize.
        is_open = (servers[..., self._open] > 0).to(observations.dtype)
        return self.standardise(observations[:, : self._first]), servers, is_open

    def summary(self, observations: Tensor) -> Tensor:
        shared, servers, _ = self._split(observations)
        return torch.cat((shared, pooled(servers, servers[..., self._here])), 1)

    def forward_actor(self, observations: Tensor) -> Tensor:
        shared, servers, is_open = self._split(observations)
        count, slots = servers.shape[1], None
        if count > _FEW_SERVERS:  # on a large network most are out of reach, and need no score
            is_open, slots = is_open.topk(max(int(is_open.sum(1).max()), 1), dim=1)
            servers = servers.gather(1, slots[..., None].expand(-1, -1, self._block))
        request = self.request(shared)
        scores = self.server(torch.relu(self.server_in(servers) + request[:, None])).squeeze(2)
        log_attention = torch.log_softmax(scores + 30 * (is_open - 1), dim=1)
        attended = ((log_attention.exp() * is_open)[..., None] * servers).sum(1)
        local, offload, reject = self.mode(torch.cat((shared, torch.relu(request), attended), 1)).split(1, 1)
        if slots is not None:
            log_attention = log_attention.new_full((len(slots), count), -30.0).scatter(1, slots, log_attention)
        return torch.cat((local, offload + log_attention, reject - _RARELY), 1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        shared, servers, is_open = self._split(observations)
        mean = (is_open[..., None] * servers).sum(1) / is_open.sum(1, keepdim=True).clamp(min=1)
        return torch.as_tensor(self.critic(torch.cat((shared, mean), 1)))


class RequestScores(Network):
    """For ``JCORA-Batch-v0``: the same weights score every request."""

    def __init__(self, layout: ObservationLayout, width: int) -> None:
        super().__init__()
        self._first, self._shape = len(layout.global_names), (layout.num_requests, len(layout.request_names))
        self.actor = start_undecided(layers(self._first + self._shape[1], width, 1))
        self.critic = layers(self._first + self._shape[1], width, 1)

    def _rows(self, observations: Tensor) -> Tensor:
        requests = observations[:, -self._shape[0] * self._shape[1] :].unflatten(1, self._shape)
        return torch.cat((observations[:, None, : self._first].expand(-1, self._shape[0], -1), requests), 2)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.actor(self._rows(observations)).squeeze(2) - _SELDOM)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.critic(self._rows(observations)).mean(1))
