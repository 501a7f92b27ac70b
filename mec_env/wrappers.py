"""Wrappers for libraries that look for masks elsewhere, or that need continuous actions."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mec_env.aliases import Array
from mec_env.errors import InputError, brief

__all__ = ["MaskInObservation", "ScoreActions", "VectorMaskInObservation", "VectorScoreActions"]

_SCORED_ALREADY = "this environment takes a Box of scores and applies its own mask, so it needs no such wrapper"


def _with_mask(observations: spaces.Space[Any], actions: spaces.Space[Any], keys: tuple[str, str]) -> spaces.Dict:
    if keys[0] == keys[1]:
        raise InputError(f"observation_key and mask_key are both {keys[0]!r}")
    if isinstance(actions, spaces.Box):
        raise InputError(_SCORED_ALREADY)
    choices = int(actions.n) if isinstance(actions, spaces.Discrete) else 2 * int(np.prod(actions.shape or ()))
    return spaces.Dict({keys[0]: observations, keys[1]: spaces.MultiBinary(choices)})


def score_space(actions: spaces.Space[Any]) -> spaces.Box:
    if isinstance(actions, spaces.Box):
        raise InputError(_SCORED_ALREADY)
    shape = (int(actions.n),) if isinstance(actions, spaces.Discrete) else actions.shape
    return spaces.Box(-1.0, 1.0, shape, np.float32)


def best_unmasked(scores: Any, masks: Array) -> Array:
    """For each row of ``masks``, the allowed action with the highest score."""
    return np.asarray(np.where(masks, _checked(scores, masks.shape), -np.inf).argmax(axis=-1))


def _checked(scores: Any, shape: tuple[int, ...]) -> Array:
    if np.shape(scores) != shape or not np.isfinite(scores).all():
        raise InputError(f"action: expected finite scores of the shape {shape}, not {brief(scores)}")
    return np.asarray(scores)


class MaskInObservation(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Observe a ``Dict`` of the observation and the int8 action mask, under the keys that a library expects.

    The defaults are those of TorchRL and PettingZoo. Tianshou takes ``"obs"`` and ``"mask"``.
    """

    def __init__(self, env: gym.Env[Any, Any], observation_key: str = "observation", mask_key: str = "action_mask"):
        gym.utils.RecordConstructorArgs.__init__(self, observation_key=observation_key, mask_key=mask_key)
        gym.ObservationWrapper.__init__(self, env)
        self._keys = observation_key, mask_key
        self.observation_space = _with_mask(env.observation_space, env.unwrapped.action_space, self._keys)

    def observation(self, observation: Any) -> dict[str, Any]:
        return {self._keys[0]: observation, self._keys[1]: self.get_wrapper_attr("action_masks")().view(np.int8)}


class ScoreActions(gym.ActionWrapper[Any, Array, Any], gym.utils.RecordConstructorArgs):
    """Act with a ``Box`` of scores, one for each choice, as SAC and TD3 do. The best unmasked choice is taken.

    In ``JCORA-Batch-v0`` there is a score for each request, which leaves its device if that is positive.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self.action_space = score_space(env.action_space)

    def action(self, action: Array) -> Any:
        mask = self.get_wrapper_attr("action_masks")()
        if isinstance(self.env.action_space, spaces.Discrete):
            return int(best_unmasked(action, mask))
        may_stay = mask[::2]
        return ((_checked(action, may_stay.shape) > 0) | ~may_stay).astype(np.int8)


class VectorMaskInObservation(VectorWrapper):
    """``MaskInObservation`` for what ``gym.make_vec`` returns."""

    def __init__(
        self, env: VectorEnv[Any, Any, Any], observation_key: str = "observation", mask_key: str = "action_mask"
    ):
        super().__init__(env)
        self._keys = observation_key, mask_key
        actions = env.unwrapped.single_action_space
        self.single_observation_space = _with_mask(env.single_observation_space, actions, self._keys)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def _joined(self, observations: Any) -> dict[str, Any]:
        return {self._keys[0]: observations, self._keys[1]: _masks_of(self.env).view(np.int8)}

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._joined(observations), info

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for index in np.flatnonzero(info.get("_final_obs", ())):
            mask = info["final_info"]["action_mask"][index]
            info["final_obs"][index] = {self._keys[0]: info["final_obs"][index], self._keys[1]: mask}
        return self._joined(observations), rewards, terminated, truncated, info


class VectorScoreActions(VectorWrapper):
    """``ScoreActions`` for what ``gym.make_vec`` returns, on the environments with discrete actions."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.single_action_space = score_space(env.single_action_space)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        return self.env.step(best_unmasked(actions, _masks_of(self.env)))


def _masks_of(env: VectorEnv[Any, Any, Any]) -> Array:
    inner: Any = env.unwrapped
    return np.asarray(inner.action_masks() if hasattr(inner, "action_masks") else inner.call("action_masks"))
