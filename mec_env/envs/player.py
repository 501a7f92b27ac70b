"""Compiling and importing, before a policy's clock starts."""

from typing import Any

import gymnasium as gym

from mec_env.naming import name_of

_warm: set[tuple[str, ...]] = set()


def warm_up_env(env_id: str, arguments: dict[str, Any]) -> None:
    """Play one episode, the first time that this kind of environment is asked for."""
    kind = env_id, *(name_of(arguments.get(name) or "") for name in ("observation", "inner_loop", "allocator"))
    if kind in _warm:
        return
    env, ended = gym.make(env_id, **arguments).unwrapped, False
    env.reset(seed=0)
    env.action_space.seed(0)
    while not ended:
        ended = any(env.step(env.action_space.sample())[2:4])
    _warm.add(kind)
