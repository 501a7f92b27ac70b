"""Playing whole episodes with a policy, in one environment or in a batch."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from mec_env.aliases import Array
from mec_env.naming import name_of
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution

Act = Callable[[Any, Array], Any]  # from an observation and a mask to an action, or from batches of them to a batch
_warm: set[tuple[str, ...]] = set()


def play_episode(env: gym.Env[Any, Any], act: Act, **reset: Any) -> int:
    """Return how many masked actions were replaced. The environment then holds the solution."""
    inner: Any = env.unwrapped
    observation, _ = env.reset(**reset)
    ended, replaced = False, 0
    while not ended:
        observation, _, terminated, truncated, info = env.step(act(observation, inner.action_masks()))
        ended = terminated or truncated
        replaced += info["overridden"]
    return replaced


def play_batch(envs: Any, act: Act, seeds: list[int]) -> list[tuple[Instance, Solution]]:
    """The first episode of each environment of a batch, on the instances of ``seeds``."""
    played: dict[int, tuple[Instance, Solution]] = {}
    observations, _ = envs.reset(seed=0, options={"instance_seed": seeds})
    while len(played) < len(seeds):
        observations, _, terminated, truncated, _ = envs.step(act(observations, envs.action_masks()))
        for index in set(np.flatnonzero(terminated | truncated).tolist()) - played.keys():
            played[index] = envs.instance(index), envs.solution(index)
    return [played[index] for index in range(len(seeds))]


def warm_up_env(env_id: str, arguments: dict[str, Any]) -> None:
    """Compile and import before a policy's clock starts, the first time that this kind of environment is asked for."""
    kind = env_id, *(name_of(arguments.get(name) or "") for name in ("observation", "inner_loop", "allocator"))
    if kind not in _warm:
        env = gym.make(env_id, **arguments).unwrapped
        env.action_space.seed(0)
        play_episode(env, lambda *_: env.action_space.sample(), seed=0)
        _warm.add(kind)
