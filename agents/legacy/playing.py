"""Playing the market's environments with a ``MarketNetwork``'s weights, in compiled code."""

from copy import deepcopy
from typing import Any

import numpy as np

from baselines.legacy.market_envs import JcoraMarketEnv, JcoraMarketOnlineEnv, final_solution, open_auction
from baselines.price.scores import OPEN, WIDTH, Network, best_action
from mec_env import Instance, Solution
from mec_env.aliases import Array
from mec_env.envs.base import make_source

_TEMPERATURE = 0.002  # of sampled play, as a share of a request's priced cost; chosen on validation seeds


def _noise(random: np.random.Generator | None) -> tuple[Array, float]:
    """A stream and a temperature."""
    if random is None:
        return np.zeros(1, np.uint64), 0.0
    return random.integers(2**63, size=1, dtype=np.uint64), _TEMPERATURE


def market_actions(
    weights: Network, online: bool, batch: Array, masks: Array, random: np.random.Generator | None
) -> Array:
    env = JcoraMarketOnlineEnv if online else JcoraMarketEnv
    batch = np.array(batch, np.float32).reshape(-1, env.actions, WIDTH)
    batch[..., OPEN] *= np.reshape(masks, batch.shape[:2])
    stream, temperature = _noise(random)
    return np.array([best_action(weights, rows, env.on_device, temperature, stream) for rows in batch])


def play_market(
    weights: Network, online: bool, seeds: list[int], random: np.random.Generator | None, **arguments: Any
) -> list[tuple[Instance, Solution]]:
    """Whole episodes, many times faster than through the environment. Samples share their first prices."""
    scenario, instance, allocator = (arguments.pop(name, None) for name in ("scenario", "instance", "allocator"))
    source, played = make_source(scenario, instance, arguments, online), []
    opened = {seed: open_auction(source, seed) for seed in set(seeds)}
    for seed in seeds:
        auction = deepcopy(opened[seed]) if len(seeds) > len(opened) else opened[seed]
        auction.scores.random[:], auction.scores.play["temperature"] = _noise(random)
        auction.step(network=weights)
        own = source.of_seed(seed).instance(auction.ledger)
        played.append((own, final_solution(own, auction.ledger, allocator)))
    return played
