"""An agent of ``JCORA-Online-v0`` as a controller plays it."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from agents.serving.features import Features
from baselines.control.players import Player, on_dynamics
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel
from mec_env.envs import ObservationLayout
from mec_env.envs.base import LoopLike
from mec_env.envs.dynamics import OnlineDynamics
from mec_env.envs.inner_loop import make_inner_loop
from mec_env.observations.choice import find_observation
from mec_env.observations.encoder import ObservationEncoder
from mec_env.observations.plain.local import local_layout, write_local
from mec_env.scenario.sources import Source


def choosing_actions(
    source: Source,
    act: Callable[[Array, Array], Array],
    features_for: Callable[[ObservationLayout, gym.Space[Any]], Features],
    observation: str,
    inner_loop: LoopLike,
    one_of_many: bool,
) -> Player:
    """``act`` takes a batch of features and masks. ``one_of_many`` agents sees only what is its own or in reach."""
    seen = find_observation(observation)
    is_local = one_of_many and not callable(seen)
    dynamics = OnlineDynamics(source, make_inner_loop(inner_loop, None), 1, None if is_local else seen)
    encoder, flat, write = dynamics.encoder, dynamics.exchange.observations, None
    if is_local:
        encoder = ObservationEncoder(local_layout(dynamics.episodes.ledger))
        flat, no_later = np.zeros((1, encoder.layout.size), np.float32), np.zeros(2, np.int64)
        write = BoundKernel(
            write_local, dynamics.episodes, no_later, no_later, np.zeros(encoder.layout.num_servers), flat
        )
    features = features_for(encoder.layout, encoder.space)

    def next_action() -> int:
        if write:
            write()
        return int(act(features.of_one(encoder.one(flat, 0, dynamics.state))[None], dynamics.exchange.masks)[0])

    return on_dynamics(dynamics, next_action)
