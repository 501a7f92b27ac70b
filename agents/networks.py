"""Policy networks. Each maps observations to a score for every action, and a value."""

import torch
from torch import Tensor, nn

from mec_env.envs import ObservationLayout

# A rejection costs a thousand times a wrong offload. Trying it rarely keeps it from drowning the signal.
_RARELY = 7.0
_SELDOM = 2.0  # offloading half of a whole instance at random would crowd out the requests that must leave
_FEW_SERVERS = 12


def _layers(*sizes: int) -> nn.Sequential:
    """Linear layers with ReLU between them."""
    layers: list[nn.Module] = []
    for k in range(len(sizes) - 1):
        layers += [nn.Linear(sizes[k], sizes[k + 1]), nn.ReLU()]
    return nn.Sequential(*layers[:-1])


def _start_undecided(head: nn.Sequential) -> nn.Sequential:
    with torch.no_grad():
        for parameter in head[-1].parameters():
            parameter.mul_(0.01)
    return head


class Network(nn.Module):
    """In the shape of Stable-Baselines3's ``mlp_extractor``, but with its output layers."""

    any_size = False  # whether it runs on other numbers of servers

    def forward_actor(self, observations: Tensor) -> Tensor:
        raise NotImplementedError

    def forward_critic(self, observations: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class Mlp(Network):
    """Two hidden layers of twice ``width``, for one number of servers."""

    def __init__(self, layout: ObservationLayout, width: int) -> None:
        super().__init__()
        self._rarely = 0.0 if layout.num_requests else _RARELY  # there the last score is not a rejection
        self.actor = _start_undecided(_layers(layout.size, 2 * width, 2 * width, layout.num_actions))
        self.critic = _layers(layout.size, 2 * width, 2 * width, 1)

    def forward_actor(self, observations: Tensor) -> Tensor:
        scores = self.actor(observations)
        return torch.cat((scores[:, :-1], scores[:, -1:] - self._rarely), 1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.critic(observations))


class ServerAttention(Network):
    """One set of weights for any number of servers, in any order.

    The request attends over the open servers. It then scores local, offload and reject, and the
    servers share out the score of offloading, so that their number does not tilt the choice.
    """

    any_size = True

    def __init__(self, layout: ObservationLayout, width: int) -> None:
        super().__init__()
        self._first, self._block = len(layout.global_names), len(layout.server_names)
        self._open = layout.server_names.index("open")
        half = width // 2
        self.request = _layers(self._first, width, half)
        self.server_in = nn.Linear(self._block, half)
        self.server = _layers(half, half, 1)
        self.mode = _start_undecided(_layers(self._first + half + self._block, width, 3))
        self.critic = _layers(self._first + self._block, width, width, 1)

    def _split(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        servers = observations[:, self._first :].unflatten(1, (-1, self._block))
        # A running mean of zeros and ones lies between them, so the sign survives VecNormalize.
        is_open = (servers[..., self._open] > 0).to(observations.dtype)
        return observations[:, : self._first], servers, is_open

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
        self.actor = _start_undecided(_layers(self._first + self._shape[1], width, 1))
        self.critic = _layers(self._first + self._shape[1], width, 1)

    def _rows(self, observations: Tensor) -> Tensor:
        requests = observations[:, -self._shape[0] * self._shape[1] :].unflatten(1, self._shape)
        return torch.cat((observations[:, None, : self._first].expand(-1, self._shape[0], -1), requests), 2)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.actor(self._rows(observations)).squeeze(2) - _SELDOM)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.critic(self._rows(observations)).mean(1))


def make_network(policy: str, layout: ObservationLayout, width: int) -> Network:
    if policy == "mlp":
        return Mlp(layout, width)
    return RequestScores(layout, width) if layout.num_requests else ServerAttention(layout, width)
