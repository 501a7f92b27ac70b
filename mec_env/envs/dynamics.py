"""The phases of a step, for a batch of episodes. A single environment is a batch of one, and solvers play it too."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.costs import LATENCY, SPENDING
from mec_env.core.episode import (
    ACCOUNT_ROWS,
    EARLIER,
    NO_REQUEST,
    THIS_STEP,
    Episode,
    bring_in_all,
    decide_in_all,
    measure_steps,
    new_episodes,
)
from mec_env.core.ledger import GIGA, NOWHERE
from mec_env.core.records import row
from mec_env.core.start import begin
from mec_env.envs.given_walks import offer_given_walks, offer_next_functions
from mec_env.envs.inner_loop import InnerLoop, checked_action, checked_clocks, checked_walk, kernels_of
from mec_env.envs.reset_options import check_layout, check_sort, check_space
from mec_env.errors import InputError, about, log
from mec_env.observations.choice import PLAIN, PRICED, USAGE, ObservationLike, flat_part
from mec_env.observations.encoder import ObservationEncoder
from mec_env.observations.graph import GraphEncoder, GraphObservation, padded_to
from mec_env.observations.layout import ObservationLayout
from mec_env.observations.observer import Observer, Unobserved, restart, write
from mec_env.observations.own import OwnEncoder, OwnReward, own_reward
from mec_env.observations.plain.online import plain_online
from mec_env.observations.plain.static import plain_static
from mec_env.observations.priced.online import priced_online
from mec_env.observations.priced.static import priced_static
from mec_env.observations.state import State, state_of
from mec_env.observations.usage.online import usage_online
from mec_env.observations.usage.static import usage_static
from mec_env.problem.evaluator import Report, evaluate
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution
from mec_env.scenario.collection import OTHER_SPACES, Collection
from mec_env.scenario.sources import Replay, Source
from mec_env.seeds import TRAINING_SEEDS

INTERRUPTED = "the inner loop or the reward raised in the middle of a step, so the episode is lost; call reset()"


Observing = Callable[[Episode], tuple[ObservationLayout, Observer]]


class Exchange(NamedTuple):
    """What goes into a step and comes out, with a row for each episode."""

    actions: Array  # masked ones are replaced
    rewards: Array
    ended: Array  # an episode that has ended ignores its next action, and is then no longer marked
    observations: Array
    masks: Array


@kernel
def _restart_observers(episodes: Episode, observers: Observer, indices: Array) -> None:
    for index in indices:
        restart(row(observers, index), row(episodes, index))


@kernel
def _observe(episodes: Episode, observers: Observer, exchange: Exchange) -> None:
    for index in range(len(exchange.masks)):
        episode, mask, out = row(episodes, index), exchange.masks[index], exchange.observations[index]
        for action in range(len(mask)):
            mask[action] = episode.options.head[action].cost < math.inf
        for entry in range(len(out)):
            out[entry] = 0.0
        write(row(observers, index), episode, out)


def _unobserved(episodes: Episode) -> tuple[ObservationLayout, Observer]:
    return ObservationLayout((), (), len(episodes.ledger.servers)), Unobserved()


def spending_in(report: Report) -> Array:
    """An entry for each of ``SPENDING``."""
    return np.array([*(getattr(report, name) for name in SPENDING[:LATENCY]), np.nansum(report.delay_s)])


class Dynamics:
    """Static episodes, decided a request at a time. Write ``exchange.actions``, call ``step``, and read the rest.

    Attributes:
        episodes: the batch's tables.
        exchange: actions, rewards, endings, observations and masks.
        ready: false before the first ``look``, and after an inner loop has raised halfway through a step.
    """

    online: ClassVar[bool] = False
    queued: ClassVar[bool] = False
    by_function: ClassVar[bool] = False
    final_speeds: ClassVar[bool] = False
    _measured: Episode | None = None  # the tables that the accounts are kept for
    _observers_by_name: ClassVar[dict[str, Observing]] = {
        PRICED: priced_static,
        PLAIN: plain_static,
        USAGE: usage_static,
    }

    def __init__(
        self,
        source: Source,
        loop: InnerLoop,
        size: int,
        observation: ObservationLike | None = None,
        reward: OwnReward | None = None,
    ) -> None:
        """``observation`` is what ``find_observation`` gives, or ``None`` for a solver that needs none."""
        self._all_sources, self._loop, self.kernels, self._reward = source, loop, kernels_of(loop), reward
        self._observation = observation
        self.layout = self._lay_out(source, size)
        self.exchange = Exchange(
            actions=np.zeros(size, np.int64),
            rewards=np.zeros(size),
            ended=np.zeros(size, dtype=bool),
            observations=np.zeros((size, self.layout.size), np.float32),
            masks=np.ones((size, self.layout.num_actions), dtype=bool),
        )
        self.ready = False
        self._instances: dict[int, Instance] = {}
        self._solutions: dict[int, Solution] = {}
        self._bind_phases()
        self.encoder = self._encoder(observation)

    @property
    def source(self) -> Source:
        """The one that the tables are for."""
        return self._source

    @property
    def observers(self) -> Observer:
        """The tables that the observation keeps for the batch."""
        return self._observers

    def _lay_out(self, source: Source, size: int) -> ObservationLayout:
        """Make the tables for a source's network."""
        self._source, ledgers, compiled = source, source.blank(size), flat_part(self._observation)
        self.episodes = new_episodes(ledgers, len(ledgers.servers) + 2, self.online)
        ledgers.totals["final_speeds"] |= self.final_speeds
        self.episodes.question["by_function"] = self.by_function
        layout, self._observers = (self._observers_by_name[compiled] if compiled else _unobserved)(self.episodes)
        return layout

    def _bind_phases(self) -> None:
        """Each phase is one compiled call for the whole batch, unless it is a method of a user's own inner loop."""
        episodes, (actions, rewards, ended, _, masks) = self.episodes, self.exchange
        propose, resolve = offer_next_functions if self.by_function else self.kernels.propose, self.kernels.resolve
        self._replace_masked = BoundKernel(resolve, episodes, actions, masks, ended) if resolve else self._resolve
        self._decide = BoundKernel(decide_in_all, episodes, actions, rewards, ended, self.kernels.native_slave)
        self._bring = BoundKernel(bring_in_all, episodes)
        self._offer_walks = BoundKernel(propose, episodes) if propose else self._propose
        self._observe = BoundKernel(_observe, episodes, self._observers, self.exchange)

    def _switch_to(self, source: Source, observation: ObservationLike | None) -> None:
        """To a source with another network, for all the episodes."""
        fits = self._lay_out(source, len(self.exchange.actions)) == self.layout
        if fits and isinstance(observation, GraphObservation):
            before, self.encoder = self.encoder, self._encoder(observation)
            fits = self.encoder.space == before.space
        if not fits:
            raise InputError(OTHER_SPACES)
        self._bind_phases()

    def check_instances(self) -> None:
        """Refuse now, and not at some later reset, a user's own set whose instances need different spaces."""
        if isinstance(self._all_sources, Collection):
            for seed in self._all_sources.seeds_of_each_shape():
                self._switch_to(self._all_sources.of_seed(seed), self._observation)

    def _padded_observation(self) -> ObservationLike | None:
        """A graph keeps its sizes on an instance with fewer links or shorter chains."""
        return padded_to(self.encoder.space) if isinstance(self._observation, GraphObservation) else self._observation

    def check_fits(self, instance: Instance) -> "Dynamics":
        """Refuse an instance that needs other spaces. It is tried in a batch of its own, which is returned."""
        check_sort(instance, self.online, self.queued)
        check_layout(replace(self.layout, num_servers=instance.num_servers), self.layout)
        with about("instance"):
            trial = type(self)(Replay(instance), self._loop, 1, self._padded_observation())
        check_layout(trial.layout, self.layout)
        check_space(trial.encoder.space, self.encoder.space)
        return trial

    def _encoder(self, observation: ObservationLike | None) -> ObservationEncoder:
        if isinstance(observation, GraphObservation):
            return GraphEncoder(self.layout, self.episodes, observation, self._all_sources.longest_chain)
        if not callable(observation):
            return ObservationEncoder(self.layout)
        size = len(self.exchange.actions)
        self.restart(np.arange(size), np.full(size, TRAINING_SEEDS[0]))  # to learn the observation's shape
        self.look()
        self.ready = False
        return OwnEncoder(self.layout, observation, self.state(0))

    def restart(self, indices: Array, seeds: Array, instance: Instance | None = None) -> None:
        """Begin these episodes on the instances of these seeds. A ``look`` or a ``step`` then shows them.

        An ``instance`` that has passed ``check_fits`` takes the place of the seeds, in a batch of one.
        """
        if len(seeds):
            source = self._all_sources.of_seed(int(seeds[0])) if instance is None else Replay(instance)
            if source is not self._source:
                self._switch_to(source, self._padded_observation())
        self._source.fill(self.episodes.ledger, indices, seeds)
        begin(self.episodes, indices)
        self._restart_tables(indices)
        for index in indices.tolist():
            self._instances.pop(index, None)
            self._solutions.pop(index, None)

    def _restart_tables(self, indices: Array) -> None:
        """Those that are kept beside the ledgers."""
        _restart_observers(self.episodes, self._observers, indices)

    def reset_alone(self, seed: int, instance: Instance | None = None) -> None:
        """Start a batch of one."""
        self.restart(np.zeros(1, np.int64), np.array([seed], np.int64), instance)
        self.exchange.ended.fill(False)
        self.look()

    def step(self, any_masked: bool = True) -> int:
        """Return how many episodes end. A caller that knows that no action is masked saves a phase."""
        before = self._playing_states() if self._reward else None
        if any_masked:
            self._replace_masked()
        self.ready = False
        endings: int = self._decide()
        if endings:
            self._finish()
        self._offer_walks()
        self._observe()
        if before:
            self._replace_rewards(before)
        self.ready = True
        return endings

    def look(self) -> None:
        """Bring observations and masks up to date after a ``restart``. A step does this itself."""
        self.ready = False
        self._bring()
        self._offer_walks()
        self._observe()
        self.ready = True

    def _finish(self) -> None:
        """The native slave has set the final clocks already. Any other is called now."""
        ended = self.exchange.ended
        if self.episodes.ledger.totals["unsettled"][ended].any():
            log.warning("the native slave did not converge, so the reserved clocks stand")
        if self._loop_allocates():
            for index in np.flatnonzero(ended).tolist():
                self._allocate(index)

    def _loop_allocates(self) -> bool:
        return not (self.kernels.native_slave or self.totals(0)["final_speeds"])

    def spending(self) -> Array:
        """The energy, money and latency that the step added to each episode. Call it once after every step."""
        if self._measured is not self.episodes:
            self._accounts = np.zeros((len(self.exchange.actions), len(ACCOUNT_ROWS), len(SPENDING)))
            self._measured, self._measure = self.episodes, self._bind_measuring(self._accounts)
        if self._measure() and self._loop_allocates():  # then the ledger does not hold the final speeds
            for index in np.flatnonzero(self.exchange.ended).tolist():
                totals = spending_in(evaluate(self.instance(index), self.solution(index)))
                self._accounts[index, THIS_STEP] = totals - self._accounts[index, EARLIER]
        return self._accounts[:, THIS_STEP]

    def _bind_measuring(self, accounts: Array) -> BoundKernel:
        return BoundKernel(measure_steps, self.episodes, self.exchange.ended, accounts, True)

    def inner_loops_choice(self) -> int:
        """In a batch of one, the action that would replace a masked one."""
        if not self.kernels.resolve:
            return self._choose(0)
        actions, all_masked = np.zeros(1, np.int64), np.zeros_like(self.exchange.masks)
        self.kernels.resolve(self.episodes, actions, all_masked, np.zeros(1, dtype=bool))
        return int(actions[0])

    def _playing_states(self) -> dict[int, State]:
        return {index: self.state(index).copy() for index in np.flatnonzero(~self.exchange.ended).tolist()}

    def _replace_rewards(self, before: dict[int, State]) -> None:
        assert self._reward
        for index, state in before.items():
            action = int(self.exchange.actions[index])
            self.exchange.rewards[index] = own_reward(self._reward, state, action, self.state(index))

    def observation(self, index: int) -> Any:
        if isinstance(self._observation, str):
            return self.exchange.observations[index].copy()
        return self.encoder.one(self.exchange.observations, index, self.state)

    def observations(self) -> Any:
        return self.encoder.all(self.exchange.observations, self.state)

    def state(self, index: int) -> State:
        return state_of(self.episodes.row(index))

    def question(self, index: int) -> Any:
        return self.episodes.question[index, 0]

    def totals(self, index: int) -> Any:
        return self.episodes.ledger.totals[index, 0]

    def instance(self, index: int) -> Instance:
        if index not in self._instances:
            self._instances[index] = self._source.instance(self.episodes.ledger.row(index))
        return self._instances[index]

    def solution(self, index: int) -> Solution:
        if index not in self._solutions:
            decided = [decision for decision in self.state(index).decisions if decision]
            self._solutions[index] = Solution.from_decisions(self.instance(index), decided)
        return self._solutions[index]

    def _shown_to_the_loop(self, index: int, request: int) -> tuple[Instance, int]:
        return self.instance(index), request

    def _for_the_loop(self, index: int) -> tuple[Instance, int, Array]:
        free_hz = np.maximum(self.episodes.ledger.free[index, : self.layout.num_servers], 0) * GIGA
        return *self._shown_to_the_loop(index, int(self.question(index)["request"])), free_hz

    def _propose(self) -> None:
        for index in np.flatnonzero(self.episodes.question["request"] != NO_REQUEST).tolist():
            instance, request, free_hz = self._for_the_loop(index)
            walks = np.full((self.layout.num_servers, instance.requests["length"][request]), NOWHERE)
            for server in range(len(walks)):
                if (walk := self._loop.walk(instance, request, server, free_hz)) is not None:
                    walks[server] = checked_walk(instance, request, walk)
            offer_given_walks(self.episodes, index, walks)

    def _resolve(self) -> None:
        actions, _, ended, _, masks = self.exchange
        for index in np.flatnonzero(~(ended | masks[np.arange(len(actions)), actions])).tolist():
            actions[index] = self._choose(index)

    def _choose(self, index: int) -> int:
        mask = self.exchange.masks[index]
        if self.question(index)["request"] == NO_REQUEST:
            return len(mask) - 1
        instance, request, free_hz = self._for_the_loop(index)
        return checked_action(mask, self._loop.choose(instance, request, mask.copy(), free_hz))

    def _allocate(self, index: int) -> None:
        instance, placed, totals = self.instance(index), self.solution(index), self.totals(index)
        solution = self._loop.allocate(instance, placed)
        cost = checked_clocks(instance, placed, solution).cost
        self.exchange.rewards[index] -= cost - totals["cost"]
        self._solutions[index], totals["cost"] = solution, cost


class ChainDynamics(Dynamics):
    """Static episodes, decided a function at a time."""

    by_function = True


class FinalSpeedsDynamics(Dynamics):
    """Static episodes in which each request keeps the speeds that it is booked with."""

    final_speeds = True


class OnlineDynamics(Dynamics):
    """Episodes in which requests arrive."""

    online = True
    _observers_by_name: ClassVar[dict[str, Observing]] = {
        PRICED: priced_online,
        PLAIN: plain_online,
        USAGE: usage_online,
    }

    def _shown_to_the_loop(self, index: int, request: int) -> tuple[Instance, int]:
        """Only the request at hand, as a static instance."""
        return self._source.arrival(self.episodes.ledger.row(index), request), 0
