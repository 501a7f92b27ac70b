"""The environments that an agent plays, as batches, singly or among many agents."""

from collections.abc import Callable
from typing import Any, cast

import gymnasium as gym
import numpy as np

from agents.serving.features import Features
from mec_env import Instance, Solution
from mec_env.aliases import Array
from mec_env.envs import JcoraVectorEnv, ObservationLayout
from mec_env.multi_agent.episode import MultiAgentEpisode


def make_batch(env_id: str, num_envs: int, **kwargs: Any) -> JcoraVectorEnv:
    return cast(JcoraVectorEnv, gym.make_vec(env_id, num_envs, vectorization_mode="vector_entry_point", **kwargs))


def single_layout(env: Any) -> ObservationLayout:
    """A market environment has no blocks for servers, so its layout says only how many actions there are."""
    return getattr(env, "layout", None) or ObservationLayout((), (), int(env.action_space.n) - 2)


def seen_by(game: MultiAgentEpisode, features: Features, agents: list[int]) -> tuple[Array, Array]:
    observations, masks = game.observe(agents)
    rows = observations if game.layout.size else list(map(features.of_one, observations))
    return np.array(rows, np.float32).reshape(len(agents), features.layout.size), masks.view(bool)


def play_game(
    game: MultiAgentEpisode,
    features: Features,
    seed: int,
    order: np.random.Generator,
    act: Callable[[Array, Array], Array],
) -> tuple[Instance, Solution]:
    """The parallel form, or online the AEC form, on the instance of ``seed``."""
    game.reset(seed)
    while not game.over:
        agents = game.shuffled(order)
        actions = act(*seen_by(game, features, agents)).tolist() if agents else []
        game.book(dict(zip(agents, actions, strict=True)))
    return game.dynamics.instance(0), game.dynamics.solution(0)
