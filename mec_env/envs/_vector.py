"""Many episodes at once, over arrays and threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mec_env._errors import InputError, brief
from mec_env._instance import Instance
from mec_env._kernels.tables import BY_ARRIVAL
from mec_env._scenario.settings import Scenario
from mec_env._seeds import check_seed
from mec_env._solution import Solution
from mec_env._types import Array, PathLike
from mec_env.envs._base import DEFAULT_LOOP, LoopLike, chosen_seeds, make_source, training_seed
from mec_env.envs._dynamics import Dynamics
from mec_env.envs._inner_loop import Compiled, make_inner_loop
from mec_env.envs._sequential import JcoraChainEnv, JcoraEnv

# Below this, handing work to another thread costs more than it saves.
_EPISODES_PER_THREAD = 96


class JcoraVectorEnv(VectorEnv[Array, Array, Array]):
    """What ``gym.make_vec`` returns. It takes the single environment's arguments, and those below.

    ``reset(seed=s)`` gives episode ``i`` the trajectory of a single environment seeded ``s + i``.
    ``options={"instance_seed": [...]}`` picks each episode's instance.

    Args:
        autoreset_mode: ``NEXT_STEP`` (Gymnasium's default) or ``SAME_STEP``.
        threads: how many threads share the episodes; by default one for each core that has enough work.
    """

    _single: type[JcoraEnv] = JcoraEnv

    def __init__(
        self,
        num_envs: int = 1,
        scenario: PathLike | Scenario | None = None,
        instance: PathLike | Instance | None = None,
        inner_loop: LoopLike = DEFAULT_LOOP,
        allocator: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        if num_envs < 1 or (threads is not None and threads < 1):
            raise InputError("num_envs and threads must be at least 1")
        if render_mode is not None:
            raise InputError('render_mode: a batch does not draw; pass vectorization_mode="sync" to make_vec')
        if getattr(autoreset_mode, "value", autoreset_mode) not in ("NextStep", "SameStep"):
            raise InputError(f"autoreset_mode: expected NEXT_STEP or SAME_STEP, not {brief(autoreset_mode)}")
        self.num_envs = num_envs
        self.metadata = {"render_modes": [], "autoreset_mode": AutoresetMode(autoreset_mode)}
        self._same_step = self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        source = make_source(scenario, instance, settings, self._single._stepping == BY_ARRIVAL)
        loop = make_inner_loop(inner_loop, allocator)
        count = min(threads or max(min(os.cpu_count() or 1, num_envs // _EPISODES_PER_THREAD), 1), num_envs)
        if not getattr(loop, "_compiled", Compiled()).step:  # Python code gains nothing, and may not be thread-safe
            count = 1
        self._parts = [slice(a, b) for a, b in pairwise(num_envs * k // count for k in range(count + 1))]
        self._shards = [Dynamics(source, loop, self._single._stepping, p.stop - p.start) for p in self._parts]
        self._randoms: list[np.random.Generator] = []
        self._pool: tuple[int, ThreadPoolExecutor] | None = None
        self.layout = self._shards[0].layout
        self.single_observation_space = self.layout.space
        self.single_action_space = spaces.Discrete(self.layout.num_actions)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        count, chosen = self.num_envs, chosen_seeds(options)
        seeds = list(seed) if np.iterable(seed) else [seed if seed is None else seed + i for i in range(count)]
        if len(seeds) != count or (chosen is not None and np.shape(chosen) != (count,)):
            raise InputError(f"seed and instance_seed: a list needs {count} entries, one for each episode")
        self._randoms = [
            self._randoms[i] if self._randoms and each is None else seeding.np_random(each)[0]
            for i, each in enumerate(seeds)
        ]
        drawn = map(training_seed, self._randoms) if chosen is None else map(check_seed, chosen)
        instance_seeds = np.fromiter(drawn, np.int64)
        for shard, part in zip(self._shards, self._parts, strict=True):
            shard.restart(np.arange(len(shard.ended)), instance_seeds[part])
            shard.ended.fill(False)
            shard.look()
        return self._joined("observations"), {"instance_seed": instance_seeds, "_instance_seed": np.ones(count, bool)}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if not self._randoms:
            raise gym.error.ResetNeeded("call reset() before step()")
        asked, last = np.asarray(actions), self.layout.num_servers + 1
        if asked.shape != (self.num_envs,) or asked.dtype.kind not in "iu" or asked.min() < 0 or asked.max() > last:
            raise InputError(f"actions: expected {self.num_envs} whole numbers from 0 to {last}")
        taken, booked = asked.astype(np.int64), ~self._joined("ended")
        others = [self._threads().submit(self._advance, k, taken) for k in range(1, len(self._shards))]
        endings = self._advance(0, taken) + [ending for job in others for ending in job.result()]
        info: dict[str, Any] = {"action": taken, "_action": booked, "overridden": taken != asked, "_overridden": booked}
        ended = np.zeros(self.num_envs, dtype=bool)
        if endings:
            cost, rejected, final = (
                np.zeros(self.num_envs),
                np.zeros(self.num_envs, np.int64),
                np.full(self.num_envs, None),
            )
            for index, *values in endings:
                ended[index], cost[index], rejected[index], final[index] = True, *values
            closing = {"cost": cost, "_cost": ended, "rejected": rejected, "_rejected": ended}
            moved = {"final_obs": final, "_final_obs": ended, "final_info": closing, "_final_info": ended}
            info.update(moved if self._same_step else closing)
        # A scenario's episodes all end in the same way.
        truncated = ended & bool(endings and self._shards[0].batch.episode["beyond"][0, 0])
        return self._joined("observations"), self._joined("rewards"), ended ^ truncated, truncated, info

    def action_masks(self) -> Array:
        """Booleans of shape (episodes, actions)."""
        return self._joined("masks")

    def instance(self, index: int) -> Instance:
        """The instance that episode ``index`` holds."""
        shard, row = self._locate(index)
        return shard.instance(row)

    def solution(self, index: int) -> Solution:
        """The solution of episode ``index``, between its end and its ``NEXT_STEP`` reset."""
        shard, row = self._locate(index)
        if not shard.ended[row]:
            raise gym.error.ResetNeeded("there is no solution until the episode ends, or after it is reset")
        return shard.solution(row)

    def _locate(self, index: int) -> tuple[Dynamics, int]:
        if not self._randoms:
            raise gym.error.ResetNeeded("there is no instance before reset()")
        index = range(self.num_envs)[index]
        k = next(k for k, part in enumerate(self._parts) if index < part.stop)
        return self._shards[k], index - self._parts[k].start

    def _advance(self, k: int, actions: Array) -> list[tuple[Any, ...]]:
        """Step one shard. Return the index, cost, rejections and last observation of each episode that ends."""
        shard, part = self._shards[k], self._parts[k]
        if not self._same_step and shard.ended.any():
            self._restart_ended(shard, part)
        if not shard.step(actions[part]):
            return []
        rows = np.flatnonzero(shard.ended)
        episodes = shard.batch.episode[rows, 0]
        endings = list(
            zip(part.start + rows, episodes["cost"], episodes["rejected"], shard.observations[rows], strict=True)
        )
        if self._same_step:
            self._restart_ended(shard, part)
            shard.ended.fill(False)
            shard.look()
        return endings

    def _restart_ended(self, shard: Dynamics, part: slice) -> None:
        rows = np.flatnonzero(shard.ended)
        shard.restart(rows, np.array([training_seed(self._randoms[part.start + row]) for row in rows], np.int64))

    def _joined(self, name: str) -> Array:
        return np.concatenate([getattr(shard, name) for shard in self._shards])

    def _threads(self) -> ThreadPoolExecutor:
        if self._pool is None or self._pool[0] != os.getpid():  # threads do not survive a fork
            self._pool = os.getpid(), ThreadPoolExecutor(len(self._shards) - 1)
        return self._pool[1]

    def close_extras(self, **kwargs: Any) -> None:
        if pool := getattr(self, "_pool", None):
            pool[1].shutdown(wait=False)
            self._pool = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_pool": None}


class JcoraChainVectorEnv(JcoraVectorEnv):
    """The batched ``JCORA-Chain-v0``."""

    _single = JcoraChainEnv
