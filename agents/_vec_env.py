"""Stable-Baselines3's ``VecEnv`` over the batched environments."""

import dataclasses
import time
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from mec_env import Scenario
from mec_env._types import Array
from mec_env.envs import JcoraBatchEnv, JcoraVectorEnv, ObservationLayout


class BatchedVecEnv(VecEnv):
    """Several batches side by side. Smaller networks are padded with servers that are never open."""

    render_mode = None

    def __init__(self, batches: Sequence[JcoraVectorEnv]) -> None:
        self._batches, sizes = batches, [batch.num_envs for batch in batches]
        self._parts = [slice(a, b) for a, b in pairwise(accumulate(sizes, initial=0))]
        self._lengths = np.zeros(sum(sizes), np.int64)
        self._actions = np.zeros(sum(sizes), np.int64)
        self.seconds = 0.0  # spent in the environments
        self.layout = dataclasses.replace(batches[0].layout, num_servers=max(b.layout.num_servers for b in batches))
        super().__init__(sum(sizes), self.layout.space, gym.spaces.Discrete(self.layout.num_actions))

    def reset(self) -> Array:
        started = time.perf_counter()
        observations = np.zeros((self.num_envs, self.layout.size), np.float32)
        for batch, part in zip(self._batches, self._parts, strict=True):
            chosen = [each["instance_seed"] for each in self._options[part] if each]
            options = {"instance_seed": chosen} if chosen else None
            observations[part, : batch.layout.size] = batch.reset(seed=list(self._seeds[part]), options=options)[0]
        self._reset_seeds()
        self._reset_options()
        self._lengths[:] = 0
        self.seconds += time.perf_counter() - started
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = np.asarray(actions)

    def step_wait(self) -> VecEnvStepReturn:
        started = time.perf_counter()
        observations = np.zeros((self.num_envs, self.layout.size), np.float32)
        rewards, dones = np.zeros(self.num_envs), np.zeros(self.num_envs, dtype=bool)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        self._lengths += 1
        for batch, part in zip(self._batches, self._parts, strict=True):
            # Only a learner without masks picks a padding server. Treat that as the last real one.
            actions, last = self._actions[part], batch.layout.num_servers
            actions = np.where(actions == self.layout.num_servers + 1, last + 1, np.minimum(actions, last))
            observations[part, : batch.layout.size], rewards[part], terminated, truncated, info = batch.step(actions)
            dones[part] = terminated | truncated
            for k in np.flatnonzero(dones[part]).tolist():
                cost, rejected = float(info["final_info"]["cost"][k]), int(info["final_info"]["rejected"][k])
                final = np.zeros(self.layout.size, np.float32)
                final[: batch.layout.size] = info["final_obs"][k]
                infos[part.start + k] = {
                    "cost": cost,
                    "rejected": rejected,
                    "episode": {"r": -cost, "l": int(self._lengths[part.start + k])},
                    "terminal_observation": final,
                    "TimeLimit.truncated": bool(truncated[k]),
                }
        self._lengths[dones] = 0
        self.seconds += time.perf_counter() - started
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Array:
        started = time.perf_counter()
        masks = np.zeros((self.num_envs, self.layout.num_actions), dtype=bool)
        for batch, part in zip(self._batches, self._parts, strict=True):
            masks[part, : batch.layout.num_servers + 1] = batch.action_masks()[:, :-1]
        masks[:, -1] = True
        self.seconds += time.perf_counter() - started
        return masks

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"a batched environment has no method {method_name!r} for each episode")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError("the episodes of a batched environment have no attributes of their own")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # Episode statistics are reported as Monitor would, and evaluate_policy asks about nothing else.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def close(self) -> None:
        for batch in self._batches:
            batch.close()


class WholeVecEnv(DummyVecEnv):
    """``JCORA-Batch-v0``, whose one step is a whole solve and gains nothing from batching."""

    def __init__(self, num_envs: int, scenario: Scenario) -> None:
        super().__init__([lambda: JcoraBatchEnv(scenario)] * num_envs)
        self.layout: ObservationLayout = self.get_attr("layout")[0]
        self.seconds = 0.0

    def step_wait(self) -> VecEnvStepReturn:
        started, result = time.perf_counter(), super().step_wait()
        self.seconds += time.perf_counter() - started
        return result


def make_batch(env_id: str, num_envs: int, **kwargs: Any) -> JcoraVectorEnv:
    return cast(JcoraVectorEnv, gym.make_vec(env_id, num_envs, vectorization_mode="vector_entry_point", **kwargs))


def make_vec_env(env_id: str = "JCORA-v0", num_envs: int = 64, **kwargs: Any) -> BatchedVecEnv:
    """A ``VecEnv`` with masks and episode statistics. ``kwargs`` go to ``gym.make_vec``."""
    return BatchedVecEnv([make_batch(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **kwargs)])
