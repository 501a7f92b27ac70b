"""The environment that decides a whole instance in one step."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array, PathLike
from mec_env.core.convert import book_all, store_solution, used_rows
from mec_env.core.costs import SPENDING
from mec_env.core.derive import clear
from mec_env.core.episode import new_episodes
from mec_env.core.ledger import Ledger
from mec_env.core.tolerances import ROUNDING
from mec_env.drawing.scene import Scene
from mec_env.envs.base import DEFAULT_LOOP, BaseEnv, LoopLike, make_source
from mec_env.envs.dynamics import spending_in
from mec_env.envs.inner_loop import checked_solution, make_inner_loop
from mec_env.envs.origin import describe, with_origin
from mec_env.envs.reset_options import check_layout, check_sort, check_space
from mec_env.errors import InputError, about, brief
from mec_env.observations.choice import PLAIN, PRICED, ObservationLike, find_observation, flat_part
from mec_env.observations.encoder import ObservationEncoder
from mec_env.observations.graph import GraphEncoder, GraphObservation, padded_to
from mec_env.observations.layout import ObservationLayout
from mec_env.observations.own import OwnEncoder, OwnReward, find_reward, own_reward
from mec_env.observations.plain.whole import observe_plain, plain_layout
from mec_env.observations.priced.whole import observe_whole, whole_layout
from mec_env.observations.state import State, state_of
from mec_env.problem.evaluator import Report
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution
from mec_env.scenario.collection import OTHER_SPACES, Collection
from mec_env.scenario.settings import Scenario
from mec_env.scenario.sources import Replay, Source
from mec_env.seeds import TRAINING_SEEDS

_OBSERVERS = {PRICED: observe_whole, PLAIN: observe_plain}
_LAYOUTS: dict[str | None, Callable[[Ledger, int], ObservationLayout]] = {
    PRICED: lambda ledgers, requests: whole_layout(len(ledgers.servers), requests),
    PLAIN: plain_layout,
    None: lambda ledgers, requests: ObservationLayout((), (), len(ledgers.servers), (), requests),
}


class JcoraBatchEnv(BaseEnv[Array]):
    """``JCORA-Batch-v0``: choose the paper's ``x``, and let Algorithm 2 place and allocate.

    Action: ``MultiBinary(R)``, in the order of ``instance.requests``; 1 is "not local". A chain that
    Algorithm 2 cannot complete runs locally if its device has room, and is rejected otherwise. A
    device asked to hold too much keeps what GTDA's step 0 would. ``action_masks()`` has two entries
    for each request, as sb3-contrib expects; 0 is masked where a request could not run locally even alone.

    Observation: by default a float32 ``Box`` in [-1, 1]: a global block, one for each server, then one for
    each request.

    Reward: minus the cost of ``solution``, which is always feasible. The episode then terminates.

    Info: both give the ``action_mask``. ``reset`` gives ``instance_seed``. ``step`` gives the ``action`` carried
    out, whether it was ``overridden`` anywhere, the ``cost`` and the count of ``rejected`` requests, and the
    sums over the served ones of ``energy_j``, ``money`` and ``latency_s``.

    Args: as for ``JcoraEnv``.
    """

    env_id = "JCORA-Batch-v0"

    def __init__(
        self,
        scenario: PathLike | Scenario | None = None,
        instance: PathLike | Instance | None = None,
        inner_loop: LoopLike = DEFAULT_LOOP,
        allocator: str | None = None,
        render_mode: str | None = None,
        observation: ObservationLike = PRICED,
        reward: OwnReward | str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(render_mode)
        self._source = self._all_sources = make_source(scenario, instance, settings, online=False)
        self._loop = make_inner_loop(inner_loop, allocator)
        self._reward = find_reward(reward)
        self._lay_out(self._source)
        seen, slots = find_observation(observation), max(self._ledgers.requests.shape[1], 1)  # no space is empty
        self._flat_part, self._seen = flat_part(seen), seen
        if self._flat_part not in _LAYOUTS:
            raise InputError(f"observation: JCORA-Batch-v0 offers no walks, so it has no {self._flat_part} observation")
        self.layout = _LAYOUTS[self._flat_part](self._ledgers, slots)
        self._encoder = self._make_encoder(seen)
        self.observation_space = self._encoder.space
        origin = describe(self.env_id, observation, inner_loop, allocator)
        self.action_space = with_origin(spaces.MultiBinary(slots), origin)
        self._mask = np.ones((slots, 2), dtype=bool)
        for seed in self._source.seeds_of_each_shape() if isinstance(self._source, Collection) else ():
            self._switch_to(self._all_sources.of_seed(seed), seen, least_slots=1)

    def _lay_out(self, source: Source) -> None:
        self._source, self._ledgers = source, source.blank(1)
        self._episodes = new_episodes(self._ledgers, len(self._ledgers.servers) + 2)

    def _needed_layout(self, least_slots: int) -> ObservationLayout:
        return _LAYOUTS[self._flat_part](self._ledgers, max(self._ledgers.requests.shape[1], least_slots))

    def _padded_observation(self) -> ObservationLike:
        return padded_to(self.observation_space) if isinstance(self._seen, GraphObservation) else self._seen

    def check_fits(self, instance: Instance) -> None:
        """One with fewer requests fits, as the instances of a scenario do."""
        check_sort(instance, online=False)
        trial = copy(self)
        trial._all_sources = Replay(instance)
        trial._lay_out(trial._all_sources)
        check_layout(trial._needed_layout(self.layout.num_requests), self.layout)
        with about("instance"):
            space = trial._make_encoder(self._padded_observation()).space
        check_space(space, self.observation_space)

    def _make_encoder(self, observation: ObservationLike) -> ObservationEncoder:
        if isinstance(observation, GraphObservation):
            return GraphEncoder(self.layout, self._episodes, observation, self._all_sources.longest_chain)
        if not callable(observation):
            return ObservationEncoder(self.layout)
        self._load(TRAINING_SEEDS[0])  # to learn the observation's shape
        return OwnEncoder(self.layout, observation, self.get_state())

    def _switch_to(self, source: Source, observation: ObservationLike, least_slots: int) -> None:
        """To a source with another network."""
        self._lay_out(source)
        fits = self._needed_layout(least_slots) == self.layout
        if fits and isinstance(observation, GraphObservation):
            self._encoder = self._make_encoder(observation)
            fits = self._encoder.space == self.observation_space
        if not fits:
            raise InputError(OTHER_SPACES)

    def _load(self, instance_seed: int, instance: Instance | None = None) -> None:
        source = self._all_sources.of_seed(instance_seed) if instance is None else Replay(instance)
        if source is not self._source:
            self._switch_to(source, self._padded_observation(), self.layout.num_requests)
        self._source.fill(self._ledgers, np.zeros(1, np.int64), np.array([instance_seed], np.int64))
        clear(self._ledgers.row(0))
        self._episodes.question["turn"] = 0

    def _observation(self, flat: Array) -> Any:
        return self._encoder.one(flat[None], 0, lambda _: self.get_state())

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """As in ``JCORA-v0``, ``seed`` draws a training instance, and ``options`` choose a particular instance."""
        instance_seed, instance = self.begin(seed, options)
        self._load(instance_seed, instance)
        ledger = self._ledgers.row(0)
        self._held, requests = self._source.instance(ledger), used_rows(ledger)[0]
        self._mask[:, 0] = True
        self._mask[: len(requests), 0] = requests["local_least"] <= ledger.users["capacity"][requests["user"]] * (
            1 + ROUNDING
        )
        flat = _OBSERVERS[self._flat_part](ledger, self.layout) if self._flat_part else np.zeros(0)
        self.show_if_human()
        return self._observation(flat), {
            "instance_seed": instance_seed,
            "action_mask": self.action_masks().view(np.int8),
        }

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.require(self.started and not self.over, "call reset() before step()")
        if np.shape(action) != (len(self._mask),) or not np.isin(action, (0, 1)).all():
            raise InputError(f"action: {brief(action)} must be {len(self._mask)} zeros and ones")
        asked, count = np.asarray(action).astype(np.int8), self._held.num_requests
        before = self.get_state().copy() if self._reward else None
        self._answer = self._loop.place(self._held, asked[:count] > 0)
        report = checked_solution(self._held, self._answer)
        self.over, taken = True, asked.copy()
        taken[:count] = [decision.mode != "local" for decision in self._answer.decisions]
        self._enter(report)
        self.show_if_human()
        info = {"cost": report.cost, "rejected": report.rejected, "action": taken}
        info.update(overridden=not np.array_equal(taken, asked), action_mask=self.action_masks().view(np.int8))
        info.update(zip(SPENDING, spending_in(report).tolist(), strict=True))
        final = np.zeros(self.layout.size, np.float32)
        if self._flat_part:
            final[self.layout.index("cost_to_come")] = -1
        reward = own_reward(self._reward, before, taken, self.get_state()) if self._reward and before else -report.cost
        return self._observation(final), reward, True, False, info

    def _enter(self, report: Report) -> None:
        """Put the solution in the ledger, for ``state``."""
        ledger = self._ledgers.row(0)
        store_solution(ledger, self._answer)
        book_all(ledger)
        ledger.totals["cost"], ledger.totals["rejected"] = report.cost, report.rejected
        self._episodes.question["turn"] = self._held.num_requests

    def get_state(self) -> State:
        return state_of(self._episodes.row(0))

    def action_masks(self) -> Array:
        """For each request in turn: whether it may stay local, and whether it may leave (always)."""
        return self._mask.flatten()

    def get_instance(self) -> Instance:
        return self._held

    def get_solution(self) -> Solution:
        return self._answer

    def get_scene(self) -> Scene:
        return Scene(self._held, self._answer.decisions if self.over else [None] * self._held.num_requests)
