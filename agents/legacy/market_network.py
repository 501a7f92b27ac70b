"""The generalists' network in PyTorch, so that ``train`` can fit it. Compiled code plays the same weights."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.legacy.playing import market_actions, play_market
from agents.networks.base import CompiledNetwork, check_raw, layers
from agents.storage.tensor_files import save_tensors
from baselines.legacy.market_envs import JcoraMarketEnv, JcoraMarketOnlineEnv
from baselines.price import scores
from baselines.price.scores import (
    COST,
    FEATURES,
    FIRST_DUAL_COST,
    FIRST_FEATURE,
    LARGEST_EXPONENT,
    WIDTH,
    blank_network,
)
from mec_env import Instance, Solution
from mec_env.aliases import Array
from mec_env.envs import ObservationLayout

MARKET_FORMAT = "jcora-market-policy"
_FIRST_HIDDEN = 0.5  # the deviation of a hidden weight's first value
_SHARPNESS = 60.0  # an action's logit falls by this much when its total is e times as high
_CRITIC_WIDTH = 64
_TINY = 1e-30


class MarketNetwork(CompiledNetwork):
    """It gives a factor for each of an action's three dual costs. With its first weights, all factors are 1."""

    def __init__(self, layout: ObservationLayout, units: int) -> None:
        super().__init__()
        env = JcoraMarketEnv if layout.num_actions == JcoraMarketEnv.actions else JcoraMarketOnlineEnv
        self._on_device, blank = env.on_device, blank_network(units)
        self.hidden = nn.Parameter(_FIRST_HIDDEN * torch.randn(blank.hidden.shape, dtype=torch.float64))
        self.output = nn.Parameter(torch.from_numpy(blank.output))
        self.critic = layers(layout.size, _CRITIC_WIDTH, 1)

    def compiled(self) -> scores.Network:
        return scores.Network(self.hidden.detach().numpy(), self.output.detach().numpy())

    def act(self, online: bool, rows: Array, masks: Array, random: np.random.Generator | None) -> Array:
        return market_actions(self.compiled(), online, rows, masks, random)

    def play(
        self, online: bool, seeds: list[int], random: np.random.Generator | None, **arguments: Any
    ) -> list[tuple[Instance, Solution]]:
        return play_market(self.compiled(), online, seeds, random, **arguments)

    def save(self, online: bool, path: Path) -> None:
        save_tensors(path, MARKET_FORMAT, {"hidden": self.hidden, "output": self.output}, {"online": online})

    def _log_totals(self, rows: Tensor, kind: int) -> Tensor:
        features = nn.functional.pad(rows[..., FIRST_FEATURE : FIRST_FEATURE + FEATURES], (0, 1), value=1.0)
        exponents = torch.cat((features, torch.relu(features @ self.hidden[kind].T)), 2) @ self.output[kind].T
        amounts = rows[..., COST:FIRST_FEATURE] / (1 - rows[..., COST:FIRST_FEATURE])
        dual_costs = amounts[..., FIRST_DUAL_COST - COST :] * exponents.clamp(max=LARGEST_EXPONENT).exp()
        return (amounts[..., 0] + dual_costs.sum(2) + _TINY).log()

    def forward_actor(self, observations: Tensor) -> Tensor:
        rows = observations.double().unflatten(1, (-1, WIDTH))
        check_raw(observations, rows[..., COST:FIRST_FEATURE], "market")
        on_device, others = rows[:, : self._on_device], rows[:, self._on_device :]
        totals = self._log_totals(on_device, scores.ON_DEVICE), self._log_totals(others, scores.ON_SERVERS)
        return (-_SHARPNESS * torch.cat(totals, 1)).float()

    def forward_critic(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.critic(observations))
