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
from mec_env.aliases import Array
from mec_env.envs import JcoraBatchEnv, JcoraVectorEnv, ObservationLayout
from mec_env.envs.base import chosen_seeds
from mec_env.envs.vector import check_actions


def _has(info: dict[str, Any], name: str, row: int) -> bool:
    return name in info and bool(info[f"_{name}"][row])


def _reset(batch: JcoraVectorEnv, seeds: list[int | None], chosen: list[int | None]) -> tuple[Array, list[int]]:
    """Observations and instance seeds, where any of the episodes may have a ``chosen`` instance."""
    picked = np.array([each is not None for each in chosen])
    options = {"instance_seed": [each or 0 for each in chosen]}
    observations, info = batch.reset(seed=seeds, options=options if picked.all() else None)
    if picked.any() and not picked.all():
        observations, _ = batch.reset(seed=seeds, options={**options, "reset_mask": picked})
    return observations, np.where(picked, options["instance_seed"], info["instance_seed"]).tolist()


class BatchedVecEnv(VecEnv):
    """Several batches side by side. Smaller networks are padded with servers that are never open."""

    render_mode = None

    def __init__(self, batches: Sequence[JcoraVectorEnv]) -> None:
        self._batches, sizes = batches, [batch.num_envs for batch in batches]
        self._parts = [slice(a, b) for a, b in pairwise(accumulate(sizes, initial=0))]
        self._lengths, self._returns = np.zeros(sum(sizes), np.int64), np.zeros(sum(sizes))
        self._actions = np.zeros(sum(sizes), np.int64)
        self._made_at = time.time()
        self.seconds = 0.0  # spent in the environments
        self.layout = dataclasses.replace(batches[0].layout, num_servers=max(b.layout.num_servers for b in batches))
        super().__init__(sum(sizes), self.layout.space, gym.spaces.Discrete(self.layout.num_actions))

    def reset(self) -> Array:
        started = time.perf_counter()
        observations = np.zeros((self.num_envs, self.layout.size), np.float32)
        for batch, part in zip(self._batches, self._parts, strict=True):
            seeds, chosen = list(self._seeds[part]), [chosen_seeds(each) for each in self._options[part]]
            observations[part, : batch.layout.size], instance_seeds = _reset(batch, seeds, chosen)
            self.reset_infos[part] = [{"instance_seed": each} for each in instance_seeds]
        self._reset_seeds()
        self._reset_options()
        self._lengths[:] = self._returns[:] = 0
        self.seconds += time.perf_counter() - started
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = check_actions(actions, self.num_envs, self.layout.num_actions)

    def step_wait(self) -> VecEnvStepReturn:
        started = time.perf_counter()
        observations = np.zeros((self.num_envs, self.layout.size), np.float32)
        rewards, dones = np.zeros(self.num_envs), np.zeros(self.num_envs, dtype=bool)
        infos: list[dict[str, Any]] = []
        for batch, part in zip(self._batches, self._parts, strict=True):
            # Only a learner without masks picks a padding server. Treat that as the last real one.
            asked, last, reject = self._actions[part], batch.layout.num_servers, self.layout.num_actions - 1
            actions = np.where(asked == reject, last + 1, np.minimum(asked, last))
            observations[part, : batch.layout.size], rewards[part], terminated, truncated, info = batch.step(actions)
            dones[part] = terminated | truncated
            self._lengths[part] += 1
            self._returns[part] += rewards[part]
            taken = np.where(info["action"] > last, reject, info["action"])
            infos += [
                {"action": action, "overridden": overridden, "TimeLimit.truncated": cut}
                for action, overridden, cut in zip(
                    taken.tolist(), (taken != asked).tolist(), (truncated & ~terminated).tolist(), strict=True
                )
            ]
            for row in np.flatnonzero(dones[part]).tolist():
                infos[part.start + row].update(self._end_episode(part.start + row, info, row))
        self.seconds += time.perf_counter() - started
        return observations, rewards.astype(np.float32), dones, infos

    def _end_episode(self, index: int, info: dict[str, Any], row: int) -> dict[str, Any]:
        """What a monitored ``DummyVecEnv`` adds to the last ``info`` of an episode."""
        final, closing = np.zeros(self.layout.size, np.float32), info["final_info"]
        final[: len(info["final_obs"][row])] = info["final_obs"][row]
        seconds = round(time.time() - self._made_at, 6)
        episode = {"r": float(self._returns[index]), "l": int(self._lengths[index]), "t": seconds}
        self._lengths[index] = self._returns[index] = 0
        self.reset_infos[index] = {"instance_seed": int(info["instance_seed"][row])}
        scores = {name: closing[name][row].item() for name in ("cost", "rejected") if _has(closing, name, row)}
        return {**scores, "episode": episode, "terminal_observation": final}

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
