"""One episode, shared out among agents. PettingZoo's two forms, solvers and training all play through this."""

from copy import deepcopy
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from mec_env.aliases import Array, PathLike
from mec_env.compiled.jit import BoundKernel
from mec_env.core.convert import used_rows
from mec_env.core.costs import SPENDING
from mec_env.core.episode import Episode
from mec_env.core.ledger import shared_count
from mec_env.envs.base import DEFAULT_LOOP, LoopLike, make_source
from mec_env.envs.dynamics import INTERRUPTED, Dynamics, OnlineDynamics
from mec_env.envs.inner_loop import make_inner_loop
from mec_env.envs.reset_options import check_layout, misfit
from mec_env.errors import InputError, unknown
from mec_env.multi_agent.owners import USERS, Owners
from mec_env.multi_agent.queues import Queues, StaticQueues
from mec_env.observations.choice import PLAIN, ObservationLike, find_observation
from mec_env.observations.encoder import ObservationEncoder
from mec_env.observations.own import OwnEncoder, OwnReward, blank_of, find_reward
from mec_env.observations.plain.local import local_layout, write_local
from mec_env.problem.evaluator import evaluate
from mec_env.problem.instance import Instance
from mec_env.scenario.settings import Scenario
from mec_env.scenario.sources import Replay, Source
from mec_env.seeds import TRAINING_SEEDS

OWN, TEAM = REWARDS = ("own", "team")
NO_ACTION = -1


class Outcome(NamedTuple):
    """Of one step, with an entry for each agent."""

    rewards: Array
    actions: Array  # as carried out, or NO_ACTION


def _own_reward(reward: OwnReward | str | None) -> OwnReward | None:
    if isinstance(reward, str) and ":" not in reward and reward not in REWARDS:
        raise InputError(f"{unknown('reward', reward, REWARDS)}, or module:function")
    return None if reward in REWARDS else find_reward(reward)


class MultiAgentEpisode:
    """Agents are known by their index in ``owners.names``. The arguments are those of ``multi_agent.env``."""

    def __init__(
        self,
        agents: str = USERS,
        scenario: PathLike | Scenario | None = None,
        instance: PathLike | Instance | None = None,
        inner_loop: LoopLike = DEFAULT_LOOP,
        allocator: str | None = None,
        observation: ObservationLike = PLAIN,
        reward: OwnReward | str | None = OWN,
        online: bool | None = None,
        **settings: Any,
    ) -> None:
        seen, own_reward = find_observation(observation), _own_reward(reward)
        if seen != PLAIN and not callable(seen):
            raise InputError('observation: only "plain" can be cut down to what an agent knows; or give your own')
        if "instances" in settings:
            raise InputError("instances: the agents depend on the instance, so give one instance or a scenario")
        self.source = make_source(scenario, instance, settings, online)
        self.online, self._team, self._pays_cost = self.source.online, reward == TEAM, own_reward is None
        kind, loop = OnlineDynamics if self.online else Dynamics, make_inner_loop(inner_loop, allocator)
        self.dynamics = kind(self.source, loop, 1, seen if callable(seen) else None, own_reward)
        ledger = self.episode.ledger
        self.owners = Owners(agents, self.dynamics.source, ledger, self.online)
        self._slots, self._resources = len(ledger.requests), shared_count(ledger)  # of ``state()``
        self.layout = self.dynamics.layout if callable(seen) else local_layout(ledger)
        self._encoder = self.dynamics.encoder if callable(seen) else ObservationEncoder(self.layout)
        self.space = self._encoder.space
        self._row, self._idle = np.zeros((1, self.layout.size), np.float32), blank_of(self.space)
        if not isinstance(self._encoder, OwnEncoder):
            self._idle[self.layout.index("idle")] = 1
        self._follow(self.dynamics.source)
        self._paid = np.zeros(len(self.owners.names))
        self.started = self.over = False

    def _follow(self, source: Source) -> None:
        """Take up the tables that the dynamics have made for this source."""
        self._followed, ledger = self.dynamics.episodes, self.episode.ledger
        if (
            not self.online and len(ledger.requests) > self._slots
        ):  # a generator's instance may be larger than its first
            raise misfit(f"it has {len(ledger.requests)} requests, and state() has room for {self._slots}")
        self.owners = Owners(self.owners.kind, source, ledger, self.online, self.owners)
        self.queues = (Queues if self.online else StaticQueues)(self.dynamics, self.owners)
        scratch = self.queues.queue, self.queues.later, np.zeros(len(ledger.servers)), self._row
        self._write = BoundKernel(write_local, self.dynamics.episodes, *scratch)

    def check_fits(self, instance: Instance) -> None:
        """Refuse an instance that needs other agents or spaces. Agents that it lacks are idle."""
        ledger = self.dynamics.check_fits(instance).episodes.ledger.row(0)
        Owners(self.owners.kind, Replay(instance), ledger, self.online, self.owners)
        if not isinstance(self._encoder, OwnEncoder):
            check_layout(local_layout(ledger), self.layout)
        if not self.online and instance.num_requests > self._slots:
            raise misfit(f"it has {instance.num_requests} requests, and state() has room for {self._slots}")
        if shared_count(ledger) != self._resources:
            raise misfit(f"it has {shared_count(ledger)} limited resources, and state() shows {self._resources}")

    @property
    def episode(self) -> Episode:
        """Views that follow the play. They are not kept, since a copy of a view would not follow the copy."""
        return self.dynamics.episodes.row(0)

    def reset(self, instance_seed: int, instance: Instance | None = None) -> None:
        self.dynamics.reset_alone(instance_seed, instance)
        if self.dynamics.episodes is not self._followed:
            self._follow(self.dynamics.source)
        self.queues.restart()
        self._paid[:], self.spent = 0, np.zeros(len(SPENDING))  # by all the agents, so far
        self.started, self.over = True, False

    def most_rounds(self) -> int:
        """The most requests that one agent has, in the first training instance."""
        self.reset(TRAINING_SEEDS[0])
        return int(np.bincount(self.owners.of(used_rows(self.episode.ledger)[0])).max(initial=1))

    @property
    def truncated(self) -> bool:
        totals = self.dynamics.totals(0)
        return self.over and bool(totals["known"] > totals["count"])

    def observe(self, agents: list[int]) -> tuple[list[Any], Array]:
        """What each of these sees now, and its mask."""
        deciding, observations = set(self.queues.deciding()), []
        masks = np.zeros((len(agents), self.layout.num_actions), np.int8)
        masks[:, -1] = 1
        for row, agent in enumerate(agents):
            if agent not in deciding:
                observations.append(deepcopy(self._idle))
                continue
            self.queues.call(agent)
            if self.layout.size:
                self._write()
            observations.append(self._encoder.one(self._row, 0, self.dynamics.state))
            masks[row] = self.dynamics.exchange.masks[0]
        return observations, masks

    def shuffled(self, random: np.random.Generator) -> list[int]:
        """The agents that have a request at hand, in an order that favours none."""
        return list(random.permutation(self.queues.deciding()).tolist())

    def book(self, actions: dict[int, int]) -> Outcome:
        """Carry out these deciding agents' actions, in this order."""
        if self.over or not self.dynamics.ready:
            raise gym.error.ResetNeeded(INTERRUPTED if self.started and not self.over else "call reset() before step()")
        exchange, count = self.dynamics.exchange, len(self._paid)
        rewards, taken = np.zeros(count), np.full(count, NO_ACTION)
        for agent, action in actions.items():
            self.queues.call(agent)
            exchange.actions[0] = action
            self.over = self.dynamics.step() > 0
            self.spent += self.dynamics.spending()[0]
            self.queues.advance(agent)
            rewards[agent], taken[agent] = exchange.rewards[0], exchange.actions[0]
        self.over |= not self.dynamics.totals(0)["count"]
        if self.over and self._pays_cost and not self.online:
            rewards = self._paid - self._final_costs()
        self._paid -= rewards
        return Outcome(np.full(count, rewards.sum()) if self._team else rewards, taken)

    def _final_costs(self) -> Array:
        """Of each agent. The slave problem's saving belongs to those whose clocks it changes."""
        costs = evaluate(self.dynamics.instance(0), self.dynamics.solution(0)).request_cost
        return np.bincount(self.owners.of(used_rows(self.episode.ledger)[0]), costs, len(self._paid))
