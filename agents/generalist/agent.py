"""An agent that plays the market environments."""

from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.agent import Agent
from agents.tensor_files import load_tensors, save_tensors
from baselines.market_envs import JcoraMarketEnv, JcoraMarketOnlineEnv, final_solution, open_auction
from baselines.price.choices import FEATURES, OPEN, WIDTH, Network, best_action, blank_network
from mec_env import InputError, Instance, Solution
from mec_env.aliases import Array, PathLike
from mec_env.envs.base import make_source
from mec_env.errors import about
from mec_env.files import schema as s

FORMAT = "jcora-market-policy"
STATIC_ID, ONLINE_ID = "JCORA-Market-v0", "JCORA-Market-Online-v0"
_TEMPERATURE = 0.002  # of sampled play, as a share of a request's priced cost; chosen on validation seeds


class _Design(s.Schema):
    online: bool


class Generalist(Agent):
    """With a ``blank_network`` it takes the cheapest action at the market's own rents."""

    def __init__(self, network: Network, online: bool) -> None:
        self._weights, self._online = network, online

    @property
    def env_id(self) -> str:
        return ONLINE_ID if self._online else STATIC_ID

    @property
    def observation(self) -> str:
        return "market"

    def predict(self, observation: Any, mask: Array, random: np.random.Generator | None = None) -> Array:
        env = JcoraMarketOnlineEnv if self._online else JcoraMarketEnv
        if np.shape(mask)[-1:] != (env.actions,) or np.size(observation) != np.size(mask) * WIDTH:
            raise InputError(f"this policy plays {self.env_id}, whose observation and mask are others")
        batch = np.array(observation, np.float32).reshape(-1, env.actions, WIDTH)
        batch[..., OPEN] *= np.reshape(mask, batch.shape[:2])
        stream, temperature = _noise(random)
        actions = [best_action(self._weights, rows, env.on_device, temperature, stream) for rows in batch]
        return np.reshape(actions, np.shape(mask)[:-1])

    def play(
        self, seeds: list[int], random: np.random.Generator | None = None, **arguments: Any
    ) -> list[tuple[Instance, Solution]]:
        if arguments.pop("inner_loop", None):
            raise InputError(f"inner_loop: {self.env_id} finds its own walks, and has none")
        scenario, instance, allocator = (arguments.pop(name, None) for name in ("scenario", "instance", "allocator"))
        source, played = make_source(scenario, instance, arguments, self._online), []
        opened = {seed: open_auction(source, seed) for seed in set(seeds)}
        for seed in seeds:
            auction = deepcopy(opened[seed]) if len(seeds) > len(opened) else opened[seed]
            auction.choices.random[:], auction.choices.play["temperature"] = _noise(random)
            auction.step(network=self._weights)
            own = source.instance(auction.ledger)
            played.append((own, final_solution(own, auction.ledger, allocator)))
        return played

    def _warm_up(self, arguments: dict[str, Any]) -> None:
        if not self._warm:
            self.play([0], allocator=arguments["allocator"], cells=2, users_per_cell=1, horizon=5)
            self._warm = True

    def save(self, path: PathLike) -> None:
        tensors = {name: torch.from_numpy(array) for name, array in self._weights._asdict().items()}
        save_tensors(Path(path), FORMAT, tensors, {"online": self._online})


def _noise(random: np.random.Generator | None) -> tuple[Array, float]:
    """A stream and a temperature."""
    return (
        (np.zeros(1, np.uint64), 0.0)
        if random is None
        else (random.integers(2**63, size=1, dtype=np.uint64), _TEMPERATURE)
    )


def load_generalist(path: Path) -> Generalist:
    tensors, description = load_tensors(path, FORMAT)
    with about(path):
        online, arrays = (
            _Design.parse(description).online,
            {name: each.double().numpy() for name, each in tensors.items()},
        )
        units = arrays.get("hidden", np.zeros(0)).shape[1:2]
        shapes = {name: array.shape for name, array in blank_network(*units)._asdict().items()}
        if {name: array.shape for name, array in arrays.items()} != shapes:
            raise InputError(f"the weights are not those of a network of {FEATURES} features")
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise InputError("a weight is not finite")
    return Generalist(Network(**arrays), online)
