"""Wrappers for libraries that look for masks elsewhere or need continuous actions, for validation, and for shaping."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mec_env.aliases import Array, PathLike
from mec_env.envs.origin import origin_of, with_origin
from mec_env.errors import InputError, brief
from mec_env.problem.instance import Instance
from mec_env.scenario.collection import load_instances
from mec_env.seeds import VALIDATION_SEEDS, check_seed

__all__ = [
    "FixedInstances",
    "GapReward",
    "MaskInObservation",
    "ScoreActions",
    "VectorMaskInObservation",
    "VectorScoreActions",
]

_SCORED_ALREADY = "this environment takes a Box of scores and applies its own mask, so it needs no such wrapper"
_LEAST_GAP = 0.005  # added to a gap, since the dual value is an estimate and may pass the cost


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
    return with_origin(spaces.Box(-1.0, 1.0, shape, np.float32), origin_of(actions))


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


def _as_options(instances: Any) -> list[dict[str, Any]]:
    if isinstance(instances, numbers.Real):
        if not (isinstance(instances, numbers.Integral) and 1 <= int(instances) <= len(VALIDATION_SEEDS)):
            raise InputError(f"instances: {brief(instances)} must be a count from 1 to {len(VALIDATION_SEEDS):,}")
        instances = VALIDATION_SEEDS[: int(instances)]
    listed = list(instances) if isinstance(instances, Iterable) and not isinstance(instances, str) else [instances]
    if listed and all(isinstance(each, numbers.Real) for each in listed):
        return [{"instance_seed": check_seed(each)} for each in listed]
    return [{"instance": each} for each in load_instances(listed)]


class FixedInstances(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Play the same instances in turn, round and round, so that ``EvalCallback`` compares models on equal terms.

    A reset after a finished episode goes on to the next instance. A reset that has a seed, or that interrupts an
    episode, goes back to the first. Stable-Baselines3 begins each evaluation with such a reset, so every evaluation
    plays the first ``n_eval_episodes`` instances.

    Args:
        instances: how many of ``VALIDATION_SEEDS`` to take, as ``train`` does; or a list of instance seeds; or a list
            of instances, files and folders.
    """

    def __init__(self, env: gym.Env[Any, Any], instances: int | PathLike | Iterable[int | Instance | PathLike] = 32):
        self._cycle = _as_options(instances)
        recorded = [value for options in self._cycle for value in options.values()]  # an iterator is spent by now
        gym.utils.RecordConstructorArgs.__init__(self, instances=recorded)
        gym.Wrapper.__init__(self, env)
        self._turn, self._finished = 0, False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """``options`` choose another instance for this episode, and the next one starts again from the first."""
        turn = (self._turn + 1) % len(self._cycle) if self._finished and seed is None else 0
        started = self.env.reset(seed=seed, options=options or self._cycle[turn])
        self._turn, self._finished = -1 if options else turn, False
        return started

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._finished = terminated or truncated
        return observation, reward, terminated, truncated, info


class GapReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Reward each round of ``JCORA-Prices-v0`` with the fall in ``log(gap + 0.005)``.

    The gap is ``1 - dual / cost``, from the cost of the bookings and the best dual value of the episode so far. It is 1
    before the first binding round, and at least 0. Unlike the cost, it has the same scale on every instance.
    ``info["cost"]`` is still the true cost.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        if not hasattr(type(env.unwrapped), "dual_value"):
            raise InputError("GapReward: only JCORA-Prices-v0 has the dual value that it needs")
        self._best_dual, self._gap = 0.0, 1.0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        started = self.env.reset(seed=seed, options=options)
        self._best_dual, self._gap = max(self.get_wrapper_attr("dual_value"), 0.0), 1.0
        return started

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        inner: Any = self.env.unwrapped
        self._best_dual, cost = max(self._best_dual, inner.dual_value), inner.booked_cost
        before, self._gap = self._gap, 1 - self._best_dual / cost if cost > self._best_dual else 0.0
        return observation, math.log((before + _LEAST_GAP) / (self._gap + _LEAST_GAP)), terminated, truncated, info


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
