"""Whether an entry of a benchmark may keep a constraint of the user's own, which binds no other entry and no bound."""

import sys
from typing import Any

import gymnasium as gym

from jcora.methods.policies import Policy, is_model
from mec_env.envs.origin import origin_of
from mec_env.naming import name_of

OWN_LOOP, OWN_WRAPPER, OWN_CODE = "inner loop", "wrapper", "code"  # where it would be
_LIBRARIES = ("baselines", "mec_env", "agents", "gymnasium", "stable_baselines3", "sb3_contrib")


def _is_users(value: Any) -> bool:
    """Of a class, an object or a ``module:name``."""
    return value is not None and name_of(value).partition(":")[0].partition(".")[0] not in _LIBRARIES


def _has_users_wrapper(model: Any) -> bool:
    """Only a model that still has its training environment shows that."""
    for env in getattr(getattr(model, "env", None), "envs", ())[:1]:
        while isinstance(env, gym.Wrapper):
            if _is_users(type(env)):
                return True
            env = env.env
    return False


def constraint_of(entry: Any, inner_loop: Any) -> str:
    """Where a loaded entry could have one, or nothing. ``inner_loop`` is the benchmark's, if it plays with that."""
    if "agents" in sys.modules and isinstance(entry, sys.modules["agents"].Agent):
        return OWN_LOOP if _is_users(inner_loop or entry.inner_loop) else ""
    if isinstance(entry, Policy):
        entry, inner_loop = entry.policy, entry.inner_loop or inner_loop
    if is_model(entry):
        inner_loop = inner_loop or origin_of(entry.action_space).get("inner_loop")
    if _is_users(inner_loop):
        return OWN_LOOP
    return OWN_WRAPPER if is_model(entry) and _has_users_wrapper(entry) else OWN_CODE
