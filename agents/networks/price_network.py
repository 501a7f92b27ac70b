"""A network for the usage observation. It predicts a price for each resource, and charges each action for its usage.

All costs are in units of the instance's mean local cost, and all usage in units of a mean request's.
"""

import torch
from torch import Tensor, nn

from agents.networks.base import Network, check_raw, layers, pooled, start_undecided
from mec_env.envs import ObservationLayout
from mec_env.observations.usage.blocks import OWN_WIDTH, RESOURCE_WIDTH, RESOURCES

KINDS = ("clock", "memory", "link")
_FIRST_LOG_PRICES = (0.0, -1.0, -1.0)  # of each kind
_FIRST_LOG_CROWDING = -2.0  # what staying local takes from the user's later requests, against the cost of a walk
# The logit of an action falls by this much when its total is e times as high. Walks differ far less than modes do.
_MODE_SHARPNESS, _WALK_SHARPNESS = 4.0, 20.0
_SHARPNESS_PACE = 2.0  # lets those two learn faster than a weight does
_INPUT_GAIN = 3.0  # brings entries in [-1, 1] near to a deviation of 1
_LARGEST_EXPONENT, _LEAST_LOGIT = 15.0, -30.0
_CLOSED = 1e4  # the logarithm of a masked walk's total
_LEAST_DIVISOR = 1e-6


def _log_of(entry: Tensor) -> Tensor:
    """The inverse of the observation's ``spread``, as a logarithm."""
    return (2 * entry / (1 - entry.abs())).clamp(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)


def _amount_of(entry: Tensor) -> Tensor:
    """The inverse of the observation's ``soft``."""
    return entry / (1 - entry).clamp(min=_LEAST_DIVISOR)


class PriceNetwork(Network):
    """An action's total is its cost plus price times usage for each resource. Its logit falls with that total's log.

    One small network prices every resource of every walk, so the weights fit any number of servers. An ONNX file keeps
    that only if sizes come from ``shape``, and not from ``len`` or ``unflatten``.
    """

    any_size = True

    def __init__(self, layout: ObservationLayout, width: int) -> None:
        super().__init__(len(layout.global_names))
        self._first, self._block, self._half = len(layout.global_names), len(layout.server_names), width // 2
        self._open, self._cost, self._here, self._size = map(
            layout.server_names.index, ("open", "cost", "here", "size")
        )
        self._request = list(map(layout.index, ("relative_local_cost", "relative_reject_cost", "relative_clock")))
        self._hold = layout.index("relative_hold") if "relative_hold" in layout.global_names else None
        self._kinds = torch.tensor([KINDS.index(name.partition("_")[0]) for name in RESOURCES])
        # Each of these three has a part for each kind of resource.
        self.context = layers(self._first, width, len(KINDS) * self._half)
        self.resource_in = nn.Linear(RESOURCE_WIDTH, len(KINDS) * self._half)
        self.resource_out = start_undecided(layers(self._half, self._half, 2 * len(KINDS)))
        self.mode = start_undecided(layers(self._first + len(self._request), width, width, 3))
        self.log_sharpness = nn.Parameter(torch.zeros(2))
        self.critic = start_undecided(layers(self.summary(torch.zeros(1, layout.size)).shape[1], width, 1))

    def _split(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        shared, servers = observations[:, : self._first], observations[:, self._first :]
        return self.standardise(shared), servers.reshape(servers.shape[0], -1, self._block)

    def summary(self, observations: Tensor) -> Tensor:
        shared, servers = self._split(observations)
        own = servers[..., :OWN_WIDTH]
        by_capacity = (own * _amount_of(servers[..., self._size, None])).mean(1)
        return torch.cat((shared, pooled(own, own[..., self._here]), by_capacity), 1)

    def _charges(self, observations: Tensor, shared: Tensor, servers: Tensor) -> Tensor:
        """For each walk: the dual cost of its usage, and a correction of its logit for how well it packs."""
        resources = servers[..., OWN_WIDTH:].reshape(*servers.shape[:2], len(RESOURCES), RESOURCE_WIDTH)
        check_raw(observations, resources[..., 0], "prices")
        episode, server, place = resources[..., 0].nonzero(as_tuple=True)  # a walk takes few of its places
        facts, kind = resources[episode, server, place], self._kinds.to(place.device)[place]
        own_part = torch.arange(place.shape[0], device=place.device) * len(KINDS) + kind
        context = self.context(shared).view(-1, self._half).index_select(0, episode * len(KINDS) + kind)
        resource = self.resource_in(_INPUT_GAIN * facts).view(-1, self._half).index_select(0, own_part)
        log_price, packing = (
            self.resource_out(torch.relu(context + resource)).view(-1, 2).index_select(0, own_part).unbind(1)
        )
        log_price = log_price + facts.new_tensor(_FIRST_LOG_PRICES)[kind]
        if self._hold is not None:  # online, a price is for a mean holding time
            log_price = log_price + _log_of(observations[episode, self._hold])
        dual_cost = _amount_of(facts[:, 0]) * log_price.clamp(max=_LARGEST_EXPONENT).exp()
        walk, charges = episode * servers.shape[1] + server, facts.new_zeros(servers.shape[0] * servers.shape[1], 2)
        # ONNX has no index_add with repeated indices.
        totals = charges.scatter_add(0, walk[:, None].expand(-1, 2), torch.stack((dual_cost, packing), 1))
        return totals.view(*servers.shape[:2], 2)

    def forward_actor(self, observations: Tensor) -> Tensor:
        """``local``, ``offload`` and ``reject`` are the logarithms of those modes' totals."""
        shared, servers = self._split(observations)
        dual_cost, packing = self._charges(observations, shared, servers).unbind(2)
        sharpness = (_SHARPNESS_PACE * self.log_sharpness).exp() * shared.new_tensor((_MODE_SHARPNESS, _WALK_SHARPNESS))
        totals = _log_of(servers[..., self._cost]).exp() + dual_cost
        log_totals = torch.where(servers[..., self._open] > 0, totals.log(), _CLOSED)
        walks = torch.log_softmax(packing - sharpness[1] * log_totals, 1)

        request = _log_of(observations[:, self._request])
        local, reject = request[:, 0], request[:, 1]
        offload = torch.minimum((walks.exp() * log_totals).sum(1), reject + 1)  # finite, even with no open walk
        comparisons = _INPUT_GAIN * torch.tanh((offload[:, None] - request) / 2)
        crowding, local_bias, reject_bias = self.mode(torch.cat((shared, comparisons), 1)).unbind(1)
        local = torch.logaddexp(local, offload + crowding + _FIRST_LOG_CROWDING)
        local_logit = local_bias - sharpness[0] * (local - offload)
        reject_logit = reject_bias - sharpness[0] * (reject - offload)
        return torch.cat((local_logit[:, None], walks.clamp(min=_LEAST_LOGIT), reject_logit[:, None]), 1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.critic(self.summary(observations)))
