"""A generalist agent, from its weights or their file."""

from pathlib import Path

import numpy as np
import torch
from gymnasium import spaces

from agents.agent import Agent, Design
from agents.legacy.market_network import MARKET_FORMAT, MarketNetwork
from agents.networks.architectures import MARKET
from agents.serving.features import feature_layout
from agents.storage.tensor_files import load_tensors
from agents.trainers.settings import GROUPED, MARKET_IDS, MARKET_OBSERVATION
from baselines.legacy.market_envs import JcoraMarketEnv, JcoraMarketOnlineEnv
from baselines.price.scores import FEATURES, WIDTH, Network, blank_network
from mec_env import InputError
from mec_env.envs import ObservationLayout
from mec_env.errors import about
from mec_env.files import schema as s


class _MarketDesign(s.Schema):
    online: bool


def market_agent(weights: Network, online: bool) -> Agent:
    """With a ``blank_network`` it takes the cheapest action at the market's own prices."""
    actions, units = (JcoraMarketOnlineEnv if online else JcoraMarketEnv).actions, weights.hidden.shape[1]
    layout = feature_layout(ObservationLayout((), (), actions - 2), spaces.Box(-1, 1, (actions * WIDTH,)))
    with torch.random.fork_rng():  # loading leaves the caller's random numbers alone
        network = MarketNetwork(layout, units)
    network.load_state_dict({name: torch.tensor(array) for name, array in weights._asdict().items()}, strict=False)
    design = Design(
        env=MARKET_IDS[online], algo=GROUPED, policy=MARKET, observation=MARKET_OBSERVATION, width=units, layout=layout
    )
    return Agent(network, design)


def load_market_agent(path: Path) -> Agent:
    tensors, description = load_tensors(path, MARKET_FORMAT)
    with about(path):
        online = _MarketDesign.parse(description).online
        arrays = {name: each.double().numpy() for name, each in tensors.items()}
        units = arrays.get("hidden", np.zeros(0)).shape[1:2]
        shapes = {name: array.shape for name, array in blank_network(*units)._asdict().items()}
        if {name: array.shape for name, array in arrays.items()} != shapes:
            raise InputError(f"the weights are not those of a network of {FEATURES} features")
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise InputError("a weight is not finite")
    return market_agent(Network(**arrays), online)
