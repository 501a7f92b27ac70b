"""Stable-Baselines3's ``VecEnv`` over the batched environments."""

import dataclasses
import time
from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.serving.environments import make_batch, single_layout
from agents.serving.features import Features
from mec_env.aliases import Array
from mec_env.core.costs import SPENDING
from mec_env.envs import JcoraVectorEnv, ObservationLayout
from mec_env.envs.allocate import check_numbers
from mec_env.envs.origin import origin_of, with_origin
from mec_env.envs.reset_options import choice_of
from mec_env.envs.vector import check_actions, check_num_envs
from mec_env.errors import InputError, unknown
from mec_env.wrappers import ScoreActions, best_unmasked, score_space


def _has(info: dict[str, Any], name: str, row: int) -> bool:
    return name in info and bool(info[f"_{name}"][row])


class MaskedVecEnv(VecEnv):
    """Episodes that are not objects of their own, and have masks."""

    render_mode = None

    def action_masks(self) -> Array:
        raise NotImplementedError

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


class BatchedVecEnv(MaskedVecEnv):
    """Several batches side by side. Smaller networks are padded with servers that are never open.

    Args:
        flat: give any observation as the rows that our networks read. Several batches need that.
        scores: act with a ``Box`` of scores, as under ``ScoreActions``.
    """

    def __init__(self, batches: Sequence[JcoraVectorEnv], flat: bool = True, scores: bool = False) -> None:
        self._batches, sizes = batches, [batch.num_envs for batch in batches]
        self._parts = [slice(a, b) for a, b in pairwise(accumulate(sizes, initial=0))]
        self._features = [Features(batch.layout, batch.single_observation_space) for batch in batches]
        self._flat, self._scores = flat, scores
        self._lengths, self._returns = np.zeros(sum(sizes), np.int64), np.zeros(sum(sizes))
        self._actions = np.zeros(sum(sizes), np.int64)
        self._made_at = time.time()
        self.seconds = 0.0  # spent in the environments
        layouts = [each.layout for each in (self._features if flat else batches)]
        self.layout = dataclasses.replace(layouts[0], num_servers=max(each.num_servers for each in layouts))
        choices = with_origin(gym.spaces.Discrete(self.layout.num_actions), origin_of(batches[0].single_action_space))
        observations = self.layout.space if flat else batches[0].single_observation_space
        if flat and not self.layout.server_names:  # a user's own entries may have any size
            observations = gym.spaces.Box(-np.inf, np.inf, (self.layout.size,), np.float32)
        super().__init__(sum(sizes), observations, score_space(choices) if scores else choices)

    def locate(self, index: int) -> tuple[JcoraVectorEnv, int]:
        """An episode's batch, and its index there."""
        batch, part = next(pair for pair in zip(self._batches, self._parts, strict=True) if index < pair[1].stop)
        return batch, index - part.start

    def _joined(self, observations: list[Any]) -> Any:
        if not self._flat:
            return observations[0]
        rows = np.zeros((self.num_envs, self.layout.size), np.float32)
        for own, features, part in zip(observations, self._features, self._parts, strict=True):
            rows[part, : features.layout.size] = features.of_batch(own, part.stop - part.start)
        return rows

    def _padded_masks(self, masks: Array) -> Array:
        padded = np.zeros((*masks.shape[:-1], self.layout.num_actions), masks.dtype)
        padded[..., : masks.shape[-1] - 1], padded[..., -1] = masks[..., :-1], 1
        return padded

    def reset(self) -> Any:
        started, observations = time.perf_counter(), []
        for batch, part in zip(self._batches, self._parts, strict=True):
            instances, seeds = zip(*map(choice_of, self._options[part]), strict=True)
            options = {"instance": instances, "instance_seed": seeds}
            own, info = batch.reset(seed=list(self._seeds[part]), options=options)
            instance_seeds, masks = info["instance_seed"].tolist(), self._padded_masks(info["action_mask"])
            self.reset_infos[part] = [
                {"instance_seed": seed, "action_mask": mask} for seed, mask in zip(instance_seeds, masks, strict=True)
            ]
            observations.append(own)
        self._reset_seeds()
        self._reset_options()
        self._lengths[:] = self._returns[:] = 0
        self.seconds += time.perf_counter() - started
        return self._joined(observations)

    def step_async(self, actions: Array) -> None:
        if self._scores:
            actions = best_unmasked(actions, self.action_masks())
        self._actions = check_actions(actions, self.num_envs, self.layout.num_actions)

    def _step_batch(self, batch: JcoraVectorEnv, asked: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """With the actions, and those in ``info``, numbered as in the padded network."""
        # Only a learner without masks picks a padding server. Treat that as the last real one.
        last, reject = batch.layout.num_servers, self.layout.num_actions - 1
        actions = np.where(asked == reject, last + 1, np.minimum(asked, last))
        own, rewards, terminated, truncated, info = batch.step(actions)
        taken = np.where(info["action"] > last, reject, info["action"])
        return own, rewards, terminated, truncated, {**info, "action": taken, "overridden": taken != asked}

    def step_wait(self) -> VecEnvStepReturn:
        started, observations = time.perf_counter(), []
        rewards, dones = np.zeros(self.num_envs), np.zeros(self.num_envs, dtype=bool)
        infos: list[dict[str, Any]] = []
        for batch, features, part in zip(self._batches, self._features, self._parts, strict=True):
            own, rewards[part], terminated, truncated, info = self._step_batch(batch, self._actions[part])
            observations.append(own)
            dones[part] = terminated | truncated
            self._lengths[part] += 1
            self._returns[part] += rewards[part]
            cuts = (truncated & ~terminated).tolist()
            infos += [
                {"action": action, "overridden": overridden, "action_mask": mask, "TimeLimit.truncated": cut}
                for action, overridden, mask, cut in zip(
                    info["action"].tolist(),
                    info["overridden"].tolist(),
                    self._padded_masks(info["action_mask"]),
                    cuts,
                    strict=True,
                )
            ]
            for name in () if self._flat else SPENDING:  # our trainers read none of these, which take time to copy
                for each, value in zip(infos[part], info[name].tolist(), strict=True):
                    each[name] = value
            for row in np.flatnonzero(dones[part]).tolist():
                self._end_episode(part.start + row, infos[part.start + row], features, info, row)
        joined = self._joined(observations)
        self.seconds += time.perf_counter() - started
        return joined, rewards.astype(np.float32), dones, infos

    def _end_episode(self, index: int, own: dict[str, Any], features: Features, info: dict[str, Any], row: int) -> None:
        """Make ``own`` what a monitored ``DummyVecEnv`` gives as the last ``info`` of an episode."""
        final, closing = info["final_obs"][row], info["final_info"]
        if self._flat:
            final = np.pad(features.of_one(final), (0, self.layout.size - features.layout.size))
        self.reset_infos[index] = {"instance_seed": int(info["instance_seed"][row]), "action_mask": own["action_mask"]}
        seconds = round(time.time() - self._made_at, 6)
        own["episode"] = {"r": float(self._returns[index]), "l": int(self._lengths[index]), "t": seconds}
        own["terminal_observation"], own["action_mask"] = final, self._padded_masks(closing["action_mask"][row])
        own.update({name: closing[name][row].item() for name in ("cost", "rejected") if _has(closing, name, row)})
        self._lengths[index] = self._returns[index] = 0

    def action_masks(self) -> Array:
        started = time.perf_counter()
        masks = np.concatenate([self._padded_masks(batch.action_masks()) for batch in self._batches])
        self.seconds += time.perf_counter() - started
        return masks

    def close(self) -> None:
        for batch in self._batches:
            batch.close()


class PricesVecEnv(BatchedVecEnv):
    """One batch whose actions are prices."""

    def __init__(self, batch: JcoraVectorEnv) -> None:
        super().__init__([batch], flat=False)
        self.action_space = batch.single_action_space

    def step_async(self, actions: Array) -> None:
        self._actions = check_numbers(actions, self._batches[0].action_space.shape)

    def _step_batch(self, batch: JcoraVectorEnv, asked: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        return batch.step(asked)


class SinglesVecEnv(DummyVecEnv):
    """An environment that has no batched form: one for each of the ``arguments``."""

    def __init__(self, env_id: str, arguments: Sequence[dict[str, Any]], scores: bool) -> None:
        def make(own: dict[str, Any]) -> gym.Env[Any, Any]:
            env = gym.make(env_id, disable_env_checker=True, **own).unwrapped
            features = Features(single_layout(env), env.observation_space)
            self.layout: ObservationLayout = features.layout
            rows = gym.spaces.Box(-np.inf, np.inf, (self.layout.size,), np.float32)
            flat: gym.Env[Any, Any] = gym.wrappers.TransformObservation(env, features.of_one, rows)
            return ScoreActions(flat) if scores and not isinstance(env.action_space, gym.spaces.Box) else flat

        super().__init__([partial(make, own) for own in arguments])
        self.seconds = 0.0
        if len({env.observation_space.shape for env in self.envs}) > 1:
            raise InputError(f"{env_id} is trained on scenarios or instances whose observations have one size")

    def step_wait(self) -> VecEnvStepReturn:
        started, result = time.perf_counter(), super().step_wait()
        self.seconds += time.perf_counter() - started
        return result


class UnbatchedVecEnv(DummyVecEnv):
    """Monitored single environments, for an id that has no batched form."""

    def __init__(self, env_id: str, num_envs: int, scores: bool, arguments: dict[str, Any]) -> None:
        def make() -> gym.Env[Any, Any]:
            env = gym.make(env_id, **arguments)
            return Monitor(ScoreActions(env) if scores and not isinstance(env.action_space, gym.spaces.Box) else env)

        super().__init__([make] * num_envs)
        self.layout = single_layout(self.envs[0].unwrapped)

    def action_masks(self) -> Array:
        return np.stack(self.env_method("action_masks"))


def make_vec_env(
    env_id: str = "JCORA-v0", num_envs: int = 64, *, scores: bool = False, **kwargs: Any
) -> BatchedVecEnv | UnbatchedVecEnv:
    """A ``VecEnv`` with masks and episode statistics. ``kwargs`` go to ``gym.make_vec``.

    With ``scores`` its actions are a ``Box`` with a score for each choice, for SAC and TD3. An id that has no batched
    form gives single environments that are stepped one by one, and ``kwargs`` go to ``gym.make``.
    """
    check_num_envs(num_envs)
    ours = [name for name in gym.registry if name.startswith("JCORA-")]
    if env_id in ours and not gym.spec(env_id).vector_entry_point:
        return UnbatchedVecEnv(env_id, num_envs, scores, kwargs)
    try:
        batch = make_batch(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **kwargs)
    except gym.error.UnregisteredEnv:
        raise unknown("environment", env_id, ours) from None
    if isinstance(batch.single_action_space, gym.spaces.Box):
        return PricesVecEnv(batch)
    return BatchedVecEnv([batch], flat=False, scores=scores)
