"""Many episodes at once, over arrays and threads."""

import numbers
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mec_env.aliases import Array, PathLike
from mec_env.core.costs import SPENDING
from mec_env.core.episode import Episode
from mec_env.cpus import usable_cpus
from mec_env.envs.base import DEFAULT_LOOP, LoopLike, make_source
from mec_env.envs.dynamics import INTERRUPTED, ChainDynamics, Dynamics
from mec_env.envs.inner_loop import kernels_of, make_inner_loop
from mec_env.envs.origin import describe, with_origin
from mec_env.envs.reset_options import Choice, checked_options, choices_of
from mec_env.errors import InputError, brief, unknown
from mec_env.limits import check_count
from mec_env.observations.choice import PLAIN, PRICED, USAGE, ObservationLike, find_observation
from mec_env.observations.encoder import joined
from mec_env.observations.own import OwnReward, find_reward
from mec_env.observations.state import State
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution
from mec_env.scenario.settings import Scenario
from mec_env.scenario.sources import Source

MOST_ENVS = 65_536
MOST_REQUESTS = 100_000_000  # in all the episodes of a batch. Each takes about 550 bytes
# Below this, handing work to another thread costs more than it saves.
_EPISODES_PER_THREAD = 96
_NO_LIMIT = -1  # Gymnasium's value of max_episode_steps for that
_DRAWN = Choice()


def check_num_envs(num_envs: object) -> None:
    if not isinstance(num_envs, numbers.Integral) or not 1 <= int(num_envs) <= MOST_ENVS:
        raise InputError(f"num_envs: {brief(num_envs)} must be a whole number from 1 to the limit of {MOST_ENVS:,}")


def check_batch_size(num_envs: int, source: Source) -> None:
    check_count(f"requests in {num_envs:,} environments", int(num_envs) * source.blank(1).requests.size, MOST_REQUESTS)


def check_actions(actions: Any, count: int, choices: int) -> Array:
    asked = np.asarray(actions)
    if asked.shape != (count,) or asked.dtype.kind not in "iu" or asked.min() < 0 or asked.max() >= choices:
        raise InputError(f"actions: expected {count} whole numbers from 0 to {choices - 1}")
    return asked


def _entries(mask: Array, **columns: Array) -> dict[str, Any]:
    """Entries of ``info`` that only the episodes in ``mask`` have, in Gymnasium's form."""
    entries = {}
    if mask.any():
        for name, column in columns.items():
            entries[name], entries[f"_{name}"] = np.where(mask, column.T, column.dtype.type(0)).T, mask.copy()
    return entries


class _Endings:
    """The episodes that end in one step: ``finished`` by their last decision, or ``cut`` by the step limit.

    It also has what the step spent in every episode, which must be taken before those restart.
    """

    def __init__(self, count: int, actions: int) -> None:
        self.finished, self.cut = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
        self.at_horizon = np.zeros(count, dtype=bool)  # finished, with arrivals still to come
        self.cost, self.rejected = np.zeros(count), np.zeros(count, np.int64)
        self.masks = np.zeros((count, actions), np.int8)
        self.spending = np.empty((len(SPENDING), count))
        self.last_seen: dict[int, Any] = {}

    def observations(self) -> Array:
        final = np.full(len(self.cut), None)
        for index, observation in self.last_seen.items():
            final[index] = observation
        return final


class JcoraVectorEnv(VectorEnv[Any, Array, Array]):
    """What ``gym.make_vec`` returns. It takes the single environment's arguments, and those below.

    It behaves as ``SyncVectorEnv`` does: ``reset(seed=s)`` gives episode ``i`` the trajectory and ``info`` of a
    single environment seeded ``s + i``. In ``reset``'s options, ``instance_seed`` or ``instance`` picks one
    instance or one for each episode, and ``reset_mask`` picks the episodes to reset. After an ``instance``, episodes
    are stepped one by one until all are reset without one.

    Args:
        num_envs: at most 65,536, with at most 100,000,000 requests in all.
        autoreset_mode: ``NEXT_STEP`` (Gymnasium's default), ``SAME_STEP`` or ``DISABLED``.
        threads: how many threads share the episodes; by default one for each core that has enough work.
        max_episode_steps: truncate an episode after this many steps. It then has no cost or solution.
    """

    env_id = "JCORA-v0"
    dynamics_class: type[Dynamics] = Dynamics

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
        max_episode_steps: int | None = None,
        observation: ObservationLike = PRICED,
        reward: OwnReward | str | None = None,
        **settings: Any,
    ) -> None:
        check_num_envs(num_envs)
        if threads is not None and threads < 1:
            raise InputError(f"threads: {threads} must be at least 1")
        if max_episode_steps is not None and max_episode_steps < 1 and max_episode_steps != _NO_LIMIT:
            raise InputError(f"max_episode_steps: {max_episode_steps} must be at least 1")
        if render_mode is not None:
            raise InputError('render_mode: a batch does not draw; pass vectorization_mode="sync" to make_vec')
        modes = [mode.value for mode in AutoresetMode]
        if getattr(autoreset_mode, "value", autoreset_mode) not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.num_envs = num_envs
        self._mode = AutoresetMode(autoreset_mode)
        self.metadata = {"render_modes": [], "autoreset_mode": self._mode}
        source = make_source(scenario, instance, settings, self.dynamics_class.online, self.dynamics_class.queued)
        check_batch_size(num_envs, source)
        loop = make_inner_loop(inner_loop, allocator)
        count = min(threads or max(min(usable_cpus(), num_envs // _EPISODES_PER_THREAD), 1), num_envs)
        seen, rewarded = find_observation(observation), find_reward(reward)
        if callable(seen) or rewarded or not all(kernels_of(loop)):  # Python gains nothing, and may not be thread-safe
            count = 1
        self._threaded = count > 1 and not source.copies
        if source.copies:  # the episodes of a shard share a network
            count = num_envs // source.copies
        self._usual_shards = count
        self._new_shard = partial(self.dynamics_class, source, loop, observation=seen, reward=rewarded)
        self._divide(count)
        self._shards[0].check_instances()
        self._flat = seen in (PRICED, PLAIN, USAGE)
        self._randoms: list[np.random.Generator] = []
        self._instance_seeds = np.zeros(num_envs, np.int64)
        self._most_steps = None if max_episode_steps == _NO_LIMIT else max_episode_steps
        self._steps = np.zeros(num_envs, np.int64)
        self._pool: tuple[int, ThreadPoolExecutor] | None = None
        self.layout = self._shards[0].layout
        self.single_observation_space = self._shards[0].encoder.space
        origin = describe(self.env_id, observation, inner_loop, allocator)
        self.single_action_space = with_origin(spaces.Discrete(self.layout.num_actions), origin)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def _divide(self, count: int) -> None:
        """Into that many shards. No episode survives it."""
        self._parts = [slice(a, b) for a, b in pairwise(self.num_envs * k // count for k in range(count + 1))]
        self._shards = [self._new_shard(part.stop - part.start) for part in self._parts]
        self._in_threads = self._threaded and count == self._usual_shards

    def _make_room(self, choices: list[Choice], wanted: Array) -> None:
        """The episodes of a shard share a network, so one with an instance of its own needs a shard of its own."""
        given = {choices[i].instance for i in np.flatnonzero(wanted)} - {None}
        for instance in filter(None, given):
            self._shards[0].check_fits(instance)
        count = self.num_envs if given else self._usual_shards
        if count != len(self._shards) and wanted.all():
            self._divide(count)
        elif given and count != len(self._shards):
            raise InputError("instance: the episodes share a network; reset them all, with None for the others")

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        count, given = self.num_envs, checked_options(options, also=["reset_mask"])
        wanted = self._reset_mask(given.get("reset_mask"))
        seeds = list(seed) if np.iterable(seed) else [seed if seed is None else seed + i for i in range(count)]
        if len(seeds) != count:
            raise InputError(f"seed: a list needs {count} entries, one for each episode")
        chosen = choices_of(given, count)
        self._make_room(chosen, wanted)
        super().reset(seed=next((each for each in seeds if each is not None), None))
        self._randoms = [
            self._randoms[i] if self._randoms and (each is None or not wanted[i]) else seeding.np_random(each)[0]
            for i, each in enumerate(seeds)
        ]
        for shard, part in zip(self._shards, self._parts, strict=True):
            self._restart(shard, part, np.flatnonzero(wanted[part]), chosen)
            shard.exchange.ended[wanted[part]] = False
            shard.look()
        info = _entries(wanted, instance_seed=self._instance_seeds, action_mask=self._joined("masks").view(np.int8))
        return self._observations(), info

    def _reset_mask(self, mask: Any) -> Array:
        if mask is None:
            return np.ones(self.num_envs, dtype=bool)
        wanted = np.array(mask)
        if wanted.shape != (self.num_envs,) or wanted.dtype != bool or not wanted.any():
            raise InputError(f"reset_mask: expected {self.num_envs} booleans, at least one of them true")
        if not wanted.all() and not all(shard.ready for shard in self._shards):
            raise gym.error.ResetNeeded("reset_mask: the other episodes have not been started; reset them all")
        return wanted

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        if not all(shard.ready for shard in self._shards):
            raise gym.error.ResetNeeded(INTERRUPTED if self._randoms else "call reset() before step()")
        asked = check_actions(actions, self.num_envs, self.layout.num_actions)
        taken, waiting = asked.astype(np.int64), self._joined("ended")
        if self._mode is AutoresetMode.DISABLED and waiting.any():
            raise gym.error.ResetNeeded(f"episode {waiting.argmax()} has ended; reset it with a reset_mask")
        endings = _Endings(self.num_envs, self.layout.num_actions)
        flat = np.empty((self.num_envs, self.layout.size), np.float32) if self._flat else None
        here = 1 if self._in_threads else len(self._shards)
        others = [
            self._threads().submit(self._advance, k, taken, endings, flat) for k in range(here, len(self._shards))
        ]
        for k in range(here):
            self._advance(k, taken, endings, flat)
        for job in others:
            job.result()
        info = self._info(taken, taken != asked, waiting, endings)
        terminated, truncated = endings.finished ^ endings.at_horizon, endings.at_horizon | endings.cut
        return self._observations() if flat is None else flat, self._joined("rewards"), terminated, truncated, info

    def _info(self, taken: Array, overridden: Array, waiting: Array, endings: "_Endings") -> dict[str, Any]:
        ended = endings.finished | endings.cut
        restarted = ended if self._mode is AutoresetMode.SAME_STEP else waiting
        # The values stay where the mask is false, so that they can be read without it.
        stepped = {"action": taken, "overridden": overridden, **dict(zip(SPENDING, endings.spending, strict=True))}
        info = {**stepped, **{f"_{name}": ~restarted for name in stepped}}
        info.update(action_mask=self._joined("masks").view(np.int8), _action_mask=np.ones(self.num_envs, dtype=bool))
        closing = _entries(endings.finished, cost=endings.cost, rejected=endings.rejected)
        if self._mode is AutoresetMode.SAME_STEP and ended.any():
            final_info = {**_entries(ended, **stepped, action_mask=endings.masks), **closing}
            closing = {"final_info": final_info, "_final_info": ended, "_final_obs": ended.copy()}
            closing["final_obs"] = endings.observations()
        return {**info, **closing, **_entries(restarted, instance_seed=self._instance_seeds)}

    def action_masks(self) -> Array:
        """Booleans of shape (episodes, actions)."""
        return self._joined("masks")

    def instance(self, index: int) -> Instance:
        """The instance that episode ``index`` holds."""
        shard, row = self._locate(index)
        return shard.instance(row)

    def state(self, index: int) -> State:
        """A read-only view of episode ``index``."""
        shard, row = self._locate(index)
        return shard.state(row)

    def solution(self, index: int) -> Solution:
        """The solution of episode ``index``, between its end and its ``NEXT_STEP`` reset."""
        shard, row = self._locate(index)
        if not (shard.ready and shard.exchange.ended[row]) or shard.question(row)["turn"] < shard.totals(row)["count"]:
            raise gym.error.ResetNeeded("there is no solution until the episode ends, or after it is reset")
        return shard.solution(row)

    def call(self, name: str) -> tuple[Any, ...]:
        """``action_masks``, ``instance``, ``state``, ``solution`` or ``layout`` of each episode."""
        if name == "action_masks":
            return tuple(self.action_masks())
        if name in ("instance", "state", "solution"):
            return tuple(map(getattr(self, name), range(self.num_envs)))
        if name == "layout":
            return (self.layout,) * self.num_envs
        raise AttributeError(f"the episodes of a batch have no {name!r}")

    get_attr = call

    def _locate(self, index: int) -> tuple[Dynamics, int]:
        if not self._randoms:
            raise gym.error.ResetNeeded("there is no instance before reset()")
        index = range(self.num_envs)[index]
        k = next(k for k, part in enumerate(self._parts) if index < part.stop)
        return self._shards[k], index - self._parts[k].start

    def _advance(self, k: int, actions: Array, endings: "_Endings", flat: Array | None) -> None:
        """Step one shard, note the episodes that end, and copy its observations while they are in this core."""
        shard, part = self._shards[k], self._parts[k]
        if self._most_steps:
            self._steps[part] += 1
        if self._mode is AutoresetMode.NEXT_STEP and shard.exchange.ended.any():
            self._restart(shard, part, np.flatnonzero(shard.exchange.ended))
        shard.exchange.actions[:] = actions[part]
        any_finished = shard.step()
        actions[part], endings.spending[:, part] = shard.exchange.actions, shard.spending().T
        if any_finished:
            endings.finished[part] = shard.exchange.ended
            totals = shard.episodes.ledger.totals[:, 0]
            endings.at_horizon[part] = shard.exchange.ended & (totals["known"] > totals["count"])
            endings.cost[part], endings.rejected[part] = totals["cost"], totals["rejected"]
        if self._most_steps:
            endings.cut[part] = self._steps[part] >= self._most_steps
            shard.exchange.ended[:] |= endings.cut[part]
        if self._mode is AutoresetMode.SAME_STEP and shard.exchange.ended.any():
            rows = np.flatnonzero(shard.exchange.ended)
            endings.last_seen.update({part.start + row: shard.observation(row) for row in rows.tolist()})
            endings.masks[part] = shard.exchange.masks
            self._restart(shard, part, rows)
            shard.exchange.ended.fill(False)
            shard.look()
        if flat is not None:
            flat[part] = shard.exchange.observations

    def _restart(self, shard: Dynamics, part: slice, rows: Array, chosen: list[Choice] | None = None) -> None:
        indices = (part.start + rows).tolist()
        self._instance_seeds[indices] = [(chosen[i] if chosen else _DRAWN).seed(self._randoms[i]) for i in indices]
        self._steps[indices] = 0
        shard.restart(rows, self._instance_seeds[indices], chosen[part.start].instance if chosen else None)

    def _observations(self) -> Any:
        return joined([shard.observations() for shard in self._shards])

    def _joined(self, name: str) -> Array:
        return np.concatenate([getattr(shard.exchange, name) for shard in self._shards])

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


def episode_tables(batch: JcoraVectorEnv, index: int) -> Episode:
    """Views of the internal tables of one episode, for our teachers."""
    shard, row = batch._locate(index)
    return shard.episodes.row(row)


class JcoraChainVectorEnv(JcoraVectorEnv):
    """The batched ``JCORA-Chain-v0``."""

    env_id = "JCORA-Chain-v0"
    dynamics_class = ChainDynamics
