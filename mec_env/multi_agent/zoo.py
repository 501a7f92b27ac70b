"""PettingZoo's two interfaces to a ``MultiAgentEpisode``."""

from copy import deepcopy
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from pettingzoo import AECEnv, ParallelEnv

from mec_env.aliases import Array
from mec_env.core.costs import SPENDING
from mec_env.drawing.viewer import FRAMES_PER_SECOND, RENDER_MODES, make_viewer
from mec_env.envs.reset_options import choice_of
from mec_env.envs.sequential import check_action, scene_of
from mec_env.errors import InputError, about, unknown
from mec_env.multi_agent.episode import NO_ACTION, MultiAgentEpisode, Outcome
from mec_env.multi_agent.overview import Overview
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Solution

_PROBE = "options"  # PettingZoo's own tests reset with this key, and it must be let through


class _Agents:
    """What the two forms share."""

    def __init__(self, agents: str = "users", render_mode: str | None = None, **arguments: Any) -> None:
        self.render_mode, self._viewer = render_mode, make_viewer(render_mode)
        game = self._game = MultiAgentEpisode(agents, **arguments)
        self.metadata = {"name": "jcora_v0", "render_modes": list(RENDER_MODES), "render_fps": FRAMES_PER_SECOND}
        self.layout, self.possible_agents = game.layout, list(game.owners.names)
        self.agents: list[str] = []
        self._index = {name: index for index, name in enumerate(self.possible_agents)}
        self._overview = Overview(game)
        self.state_space = self._overview.space
        self.action_spaces = {name: spaces.Discrete(self.layout.num_actions) for name in self.possible_agents}
        mask = spaces.Box(0, 1, (self.layout.num_actions,), np.int8)
        each = spaces.Dict({"observation": game.space, "action_mask": mask})
        self.observation_spaces = {name: deepcopy(each) for name in self.possible_agents}
        self._instance_seed = 0
        self.np_random = self._inherited_random = seeding.np_random()[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """SuperSuit fills a batch with pickled copies and never seeds them, so each must draw its own instances."""
        vars(self).update(state, _inherited_random=state["np_random"])

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """An exact snapshot, as of a Gymnasium environment."""
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(deepcopy(vars(self), memo))
        return twin

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[self._known(agent)]

    def state(self) -> Array:
        """The whole episode, for a centralised critic. Online it holds no later arrival."""
        _require(self._game.started, "there is no state before reset()")
        return self._overview()

    @property
    def instance(self) -> Instance:
        """The instance of the present episode."""
        _require(self._game.started, "there is no instance before reset()")
        return self._game.dynamics.instance(0)

    @property
    def solution(self) -> Solution:
        """The solution of the episode that has just ended."""
        _require(self._game.over, "there is no solution until the episode ends")
        return self._game.dynamics.solution(0)

    def render(self) -> Any:
        _require(self._game.started, "there is nothing to draw before reset()")
        return self._viewer.show(scene_of(self._game.dynamics, self._game.over)) if self._viewer else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()

    def _known(self, agent: str) -> str:
        if agent not in self._index:
            raise unknown("agent", agent, self.possible_agents)
        return agent

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> None:
        choice = choice_of(options, also=[_PROBE] if isinstance(options, dict) and _PROBE in options else [])
        if choice.instance is not None:
            self._game.check_fits(choice.instance)
        if seed is not None or self.np_random is self._inherited_random:  # a copy may hold the same generator
            self.np_random = seeding.np_random(seed)[0]
        self._instance_seed = choice.seed(self.np_random)
        self._game.reset(self._instance_seed, choice.instance)
        self.agents = list(self.possible_agents)
        if not self.agents:  # nobody could take the step that ends it
            self._game.book({})
        if self.render_mode == "human":
            self.render()

    def _book(self, actions: dict[int, int]) -> Outcome:
        outcome = self._game.book(actions)
        if self.render_mode == "human":
            self.render()
        return outcome

    def _checked(self, agent: str, action: Any) -> int:
        with about(agent):
            return check_action(action, self.layout.num_actions)

    def _observations(self, agents: list[str]) -> dict[str, dict[str, Any]]:
        seen, masks = self._game.observe([self._index[self._known(agent)] for agent in agents])
        return {agent: {"observation": seen[k], "action_mask": masks[k]} for k, agent in enumerate(agents)}

    def _infos(self, asked: dict[int, int], taken: Array | None = None) -> dict[str, dict[str, Any]]:
        """Each has the same keys at every step, as TorchRL needs."""
        totals, deciding = self._game.dynamics.totals(0), set(self._game.queues.deciding())
        shared = {
            "instance_seed": self._instance_seed,
            "cost": float(totals["cost"]),
            "rejected": int(totals["rejected"]),
            **dict(zip(SPENDING, self._game.spent.tolist(), strict=True)),
        }
        actions = [NO_ACTION] * len(self._index) if taken is None else taken.tolist()
        return {
            name: {"action": action, "overridden": action != asked.get(k, action), "idle": k not in deciding, **shared}
            for k, (name, action) in enumerate(zip(self.possible_agents, actions, strict=True))
        }

    def _endings(self) -> tuple[dict[str, bool], dict[str, bool]]:
        over, truncated = bool(self._game.over), self._game.truncated
        return dict.fromkeys(self.agents, over and not truncated), dict.fromkeys(self.agents, truncated)


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise gym.error.ResetNeeded(problem)


class JcoraParallelEnv(_Agents, ParallelEnv):  # type: ignore[misc]
    """See ``mec_env.multi_agent.parallel_env``."""

    def __init__(self, agents: str = "users", **arguments: Any) -> None:
        super().__init__(agents, **arguments)
        if self._game.online:
            raise InputError("online: requests arrive one at a time, so use the AEC form, multi_agent.env")

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Any], ...]:
        self._begin(seed, options)
        return self._observations(self.agents), self._infos({})

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """An idle agent's action may be left out."""
        _require(bool(self.agents), "call reset() before step()")
        given = {self._index[self._known(agent)]: self._checked(agent, action) for agent, action in actions.items()}
        for agent in set(self._game.queues.deciding()) - given.keys():
            raise InputError(f"actions: {self.possible_agents[agent]} has a request to decide, but no action")
        asked = {agent: given[agent] for agent in self._game.shuffled(self.np_random)}
        rewards, taken = self._book(asked)
        paid = dict(zip(self.agents, rewards.tolist(), strict=True))
        step = self._observations(self.agents), paid, *self._endings(), self._infos(asked, taken)
        if self._game.over:
            self.agents = []
        return step


class JcoraAECEnv(_Agents, AECEnv):  # type: ignore[misc]
    """See ``mec_env.multi_agent.env``."""

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._begin(seed, options)
        self.rewards, self._cumulative_rewards = dict.fromkeys(self.agents, 0.0), dict.fromkeys(self.agents, 0.0)
        (self.terminations, self.truncations), self.infos = self._endings(), self._infos({})
        self._round: list[int] = []
        self._actions: dict[int, int] = {}  # what each agent last asked for
        self._taken = np.full(len(self.agents), NO_ACTION)
        self._skip_agent_selection = None
        self._select()

    def _select(self) -> None:
        self._round = self._round or ([] if self._game.over else self._game.shuffled(self.np_random))
        self.agent_selection = self.possible_agents[self._round[0]] if self._round else next(iter(self.agents), "")

    def observe(self, agent: str) -> dict[str, Any]:
        _require(self._game.started, "there is nothing to see before reset()")
        return self._observations([agent])[agent]

    def step(self, action: Any) -> None:
        _require(bool(self.agents), "call reset() before step()")
        agent = self.agent_selection
        if self._game.over:
            self._was_dead_step(action)
            return
        checked = self._checked(agent, action)
        asked = dict.fromkeys(self._round[:1], checked)  # an instance may have no requests
        rewards, taken = self._book(asked)
        self._actions.update(asked)
        self._taken[self._round[:1]] = taken[self._round[:1]]
        del self._round[:1]
        self._cumulative_rewards[agent] = 0.0
        self.rewards = dict(zip(self.agents, rewards.tolist(), strict=True))
        self._accumulate_rewards()
        (self.terminations, self.truncations), self.infos = self._endings(), self._infos(self._actions, self._taken)
        self._select()
