"""A trained policy, apart from the algorithm that trained it."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Annotated, Any, overload

import gymnasium as gym
import numpy as np
import torch
from pydantic import Field

from agents.networks.base import CompiledNetwork, Network
from agents.serving.control import choosing_actions
from agents.serving.environments import make_batch, play_game, single_layout
from agents.serving.export import export_choices
from agents.serving.features import Features, batch_size_of, features_of_dict, shown_masks
from agents.storage.tensor_files import save_tensors
from agents.trainers.settings import CHAIN, MARKET_IDS, OFF_POLICY, ONLINE, ONLINE_IDS, PRICE_IDS, QUEUE, STATIC
from baselines import Result
from baselines.control.controller import NO_QUEUES, Controller
from baselines.control.players import Policy, in_the_market
from baselines.result import Answer, scored
from baselines.timer import Timer
from mec_env import InputError, Instance, Solution, evaluate
from mec_env.aliases import Array, PathLike
from mec_env.envs import ObservationLayout
from mec_env.envs.base import DEFAULT_LOOP, LoopLike
from mec_env.envs.player import play_batch, play_episode, warm_up_env
from mec_env.envs.vector import MOST_ENVS
from mec_env.files import schema as s
from mec_env.multi_agent.episode import MultiAgentEpisode
from mec_env.observations.choice import PLAIN, PRICED, USAGE
from mec_env.problem.instance import check_is_instance
from mec_env.progress import heartbeat
from mec_env.seeds import check_seed

FORMAT = "jcora-policy"
_FLAT = (PRICED, PLAIN, USAGE)
_CONTROLLING_IDS = (ONLINE, PRICE_IDS[1], MARKET_IDS[1])
_CHOOSING_IDS = (STATIC, CHAIN, ONLINE, QUEUE)  # where an action is the device, a server or rejection
_TINY = {"cells": 2, "users_per_cell": 1, "horizon": 5}


class Design(s.Schema):
    """What is needed to rebuild a network, and to tell whether it fits an environment."""

    env: str
    algo: str
    policy: str
    width: Annotated[s.Count, Field(le=4096)]
    layout: ObservationLayout  # of its features
    observation: str = PRICED
    inner_loop: str | None = None
    agents: str | None = None  # who shares it, if many do
    standardised: bool = False
    rounds: s.Count | None = None  # that it was trained with, if it posts prices
    power_entry: bool = False


class Agent:
    """A policy that plays one kind of environment. Get one from ``load`` or ``train``."""

    _warm = False

    def __init__(self, network: Network, design: Design) -> None:
        self._network, self._design = network, design

    @property
    def _online(self) -> bool:
        return self.env_id in ONLINE_IDS

    @property
    def env_id(self) -> str:
        return self._design.env

    @property
    def observation(self) -> str:
        """The name of the observation that it was trained on."""
        return self._design.observation

    @property
    def inner_loop(self) -> str | None:
        """The ``module:name`` of the inner loop that it was trained with, unless that was the default."""
        return self._design.inner_loop

    @property
    def _servers_together(self) -> bool:
        """Like servers split the probability of offloading, so in greedy play the best one stands for them all."""
        return self._design.algo not in OFF_POLICY and self.env_id not in MARKET_IDS

    @overload
    def predict(self, observation: Any, mask: Array, random: np.random.Generator | None = None) -> Array: ...

    @overload
    def predict(
        self,
        observation: Any,
        *,
        state: None = None,
        episode_start: Array | None = None,
        deterministic: bool = False,
        action_masks: Array | None = None,
    ) -> tuple[Array, None]: ...

    def predict(
        self,
        observation: Any,
        mask: Array | None = None,
        random: np.random.Generator | None = None,
        *,
        state: None = None,
        episode_start: Array | None = None,
        deterministic: bool | None = None,
        action_masks: Array | None = None,
    ) -> Array | tuple[Array, None]:
        """Given a ``mask``: the likeliest unmasked action, or one drawn with ``random``.

        Without one, it is Stable-Baselines3's ``predict``, as ``evaluate_policy`` calls it: it returns
        ``(action, None)``, and draws the action unless ``deterministic``. If ``action_masks`` is left out too, the
        mask is read from the observation; an observation of your own shows none, so any action may be chosen.

        Both forms take one observation or a batch.
        """
        if mask is not None:
            if deterministic is not None or action_masks is not None:
                raise InputError("predict: give either mask and random, or action_masks and deterministic")
            return self._predict(observation, mask, random)
        if not deterministic:  # from PyTorch's generator, which Stable-Baselines3 seeds
            random = random or np.random.default_rng(int(torch.randint(2**62, ())))
        mask = self._shown_mask(observation) if action_masks is None else action_masks
        return self._predict(observation, mask, None if deterministic else random), None

    def _rows(self, observation: Any, single: bool, count: int) -> Array:
        if isinstance(observation, dict):
            parts = {key: np.asarray(value)[None] if single else value for key, value in observation.items()}
            observation = features_of_dict(parts, is_graph=bool(self._design.layout.server_names))
        return np.asarray(observation, dtype=np.float32).reshape(count, -1)

    def _predict(self, observation: Any, mask: Array, random: np.random.Generator | None) -> Array:
        single = np.ndim(mask) == 1 and (isinstance(observation, dict) or np.shape(observation)[:-1] != (1,))
        actions = self._act(self._rows(observation, single, len(np.atleast_2d(mask))), mask, random)
        return np.asarray(actions[0] if single else actions)

    def _shown_mask(self, observation: Any) -> Array:
        layout = self._design.layout
        count = batch_size_of(observation, layout)
        rows = self._rows(observation, count is None, count or 1)
        if self._network.any_size:
            servers = (rows.shape[1] - len(layout.global_names)) // len(layout.server_names)
            layout = dataclasses.replace(layout, num_servers=max(servers, 1))
        self._check_size(rows.shape[1], 2 * layout.num_requests or layout.num_actions)
        masks = shown_masks(rows, layout, self.env_id in MARKET_IDS)
        return masks if count else np.asarray(masks[0])

    def _act(self, batch: Array, mask: Array, random: np.random.Generator | None) -> Array:
        self._check_size(batch.shape[1], np.shape(mask)[-1])
        if isinstance(self._network, CompiledNetwork):
            return self._network.act(self._online, batch, mask, random)
        with torch.inference_mode():
            scores = self._network.forward_actor(torch.tensor(batch)).numpy()
        if self._design.layout.num_requests:  # a score for leaving, against 0 for staying
            scores = np.stack((np.zeros_like(scores), scores), axis=-1)
        scores = np.where(np.reshape(mask, scores.shape), scores, -np.inf)
        if random is not None:
            scores = scores + random.gumbel(size=scores.shape)
        elif self._servers_together and scores.ndim == 2:
            servers = scores[:, 1:-1]
            servers[np.arange(len(servers)), servers.argmax(1)] = np.logaddexp.reduce(servers, axis=1)
        return np.asarray(scores.argmax(-1))

    def solve(
        self,
        instance: Instance,
        samples: int = 0,
        seed: int = 0,
        allocator: str | None = None,
        time_limit: float | None = None,
        inner_loop: LoopLike | None = None,
        rounds: int | None = None,
    ) -> Result:
        """Play ``instance`` greedily. With ``samples``, also draw that many episodes and keep the best.

        The greedy episode is always played to its end; ``time_limit`` cuts the samples short. On an online
        instance the best episode is known only afterwards, so with samples the result has ``hindsight``.
        ``inner_loop`` replaces the one that it was trained with. So does ``rounds``, for an agent that posts prices.
        """
        if rounds is not None and self._design.rounds is None:
            raise InputError(f"rounds: this agent plays {self.env_id}, which has none")
        if samples < 0:
            raise InputError(f"samples: {samples} must be at least 0")
        if samples > MOST_ENVS and time_limit is None:
            raise InputError(f"samples: {samples:,} is over the limit of {MOST_ENVS:,}; more need a time_limit")
        random, limit = np.random.default_rng(check_seed(seed)), Timer(time_limit).limit
        with heartbeat("agent") as report:
            arguments: dict[str, Any] = {"instance": check_is_instance(instance), "allocator": allocator}
            arguments.update({"inner_loop": inner_loop} if inner_loop else {})
            arguments.update({} if rounds is None else {"rounds": rounds})
            report("loading and compiling")
            self._warm_up(arguments)
            timer = Timer(limit)
            report("playing greedily")
            played = self.play([seed], **arguments)
            # A batch takes no longer than its episodes would one by one.
            episode_seconds, drawn = timer.elapsed, 0
            while count := int(min(samples - drawn, MOST_ENVS, max(timer.left, 0) / episode_seconds)):
                report(f"{drawn} of {samples} samples drawn")
                played += self.play([seed] * count, random, **arguments)
                drawn += count
            best = min(played, key=lambda pair: evaluate(*pair).cost)[1] if drawn else played[0][1]
        warnings = (f"the time limit left room for {drawn} of {samples} samples",) if drawn < samples else ()
        hindsight = instance.online and samples > 0
        return scored(instance, Answer(best, warnings=warnings, cut_short=bool(warnings), hindsight=hindsight), timer)

    def play(
        self, seeds: list[int], random: np.random.Generator | None = None, **arguments: Any
    ) -> list[tuple[Instance, Solution]]:
        """One episode for each instance seed, in environments made with ``arguments``."""
        if self._design.agents:
            game = self._game(arguments)
            features, act = self._features(game.layout, game.space), partial(self._act, random=random)
            return [play_game(game, features, seed, np.random.default_rng(seed), act) for seed in seeds]
        if isinstance(self._network, CompiledNetwork):
            return self._network.play(self._online, seeds, random, **self._arguments(arguments))
        if self._design.layout.num_requests or self.env_id in MARKET_IDS:
            env = gym.make(self.env_id, disable_env_checker=True, **self._arguments(arguments)).unwrapped
            return [self._play_one(env, seed, random) for seed in seeds]
        envs = make_batch(self.env_id, len(seeds), threads=1, **self._arguments(arguments))
        features = self._features(envs.layout, envs.single_observation_space)
        return play_batch(
            envs, lambda seen, masks: self._act(features.of_batch(seen, len(seeds)), masks, random), seeds
        )

    def _play_one(self, env: Any, seed: int, random: np.random.Generator | None) -> tuple[Instance, Solution]:
        features = self._features(single_layout(env), env.observation_space)

        def act(observation: Any, mask: Array) -> Any:
            return self._act(features.of_one(observation)[None], mask, random)[0]

        play_episode(env, act, options={"instance_seed": seed})
        return env.instance, env.solution

    def _game(self, arguments: dict[str, Any]) -> MultiAgentEpisode:
        assert self._design.agents
        return MultiAgentEpisode(self._design.agents, online=self._online, **self._arguments(arguments))

    def _warm_up(self, arguments: dict[str, Any]) -> None:
        if not (self._design.agents or isinstance(self._network, CompiledNetwork)):
            warm_up_env(self.env_id, self._arguments(arguments))
        elif not self._warm:
            self.play([0], **(arguments if self._design.agents else {**_TINY, "allocator": arguments["allocator"]}))
            self._warm = True

    def _arguments(self, given: dict[str, Any]) -> dict[str, Any]:
        if self.env_id in MARKET_IDS:
            if given.get("inner_loop"):
                raise InputError(f"inner_loop: {self.env_id} finds its own walks, and has none")
            return given
        return {"observation": self.observation, "inner_loop": self._design.inner_loop or DEFAULT_LOOP, **given}

    def save(self, path: PathLike) -> None:
        """Write the weights as one safetensors file, which ``load`` reads."""
        if isinstance(self._network, CompiledNetwork):
            self._network.save(self._online, Path(path))
        else:
            description = self._design.model_dump(mode="json", exclude_defaults=True)
            version = 2 if self._design.standardised or self.observation == USAGE else 1
            save_tensors(Path(path), FORMAT, self._network.state_dict(), description, version)

    def controller(self, network: Instance) -> Controller:
        """A controller that decides real requests greedily on ``network``, whose own requests are left out."""
        if not self._online:
            raise InputError(f"controller: this agent plays {self.env_id}, where requests do not arrive over time")
        if self.env_id == QUEUE:
            raise InputError(NO_QUEUES)
        if self.env_id not in _CONTROLLING_IDS:
            raise InputError(f"controller: this agent plays {self.env_id}, and not {' or '.join(_CONTROLLING_IDS)}")
        return Controller(network, self._policy())

    def _policy(self) -> Policy:
        if isinstance(self._network, CompiledNetwork):
            return partial(in_the_market, self._network.compiled())
        own = {"features_for": self._features, "one_of_many": bool(self._design.agents), **self._arguments({})}
        return partial(choosing_actions, act=partial(self._act, random=None), **own)

    def export(self, path: PathLike) -> None:
        """Write the greedy policy as an ONNX file, with its masking and its choice. It needs the extra ``onnx``."""
        if self.env_id not in _CHOOSING_IDS or self.observation not in _FLAT:
            raise InputError(
                f"export: this agent plays {self.env_id} with the observation {self.observation}; only those that "
                f"post prices, or that play {', '.join(_CHOOSING_IDS)} from {' or '.join(_FLAT)}, can be exported"
            )
        about = {**self._exported_with(), **self._arguments({})}
        export_choices(path, self._network, self._design.layout, self._servers_together, about)

    def _exported_with(self) -> dict[str, Any]:
        return self._design.model_dump(include={"env", "observation", "agents", "rounds"}, exclude_none=True)

    def _take_weights(self, other: "Agent") -> None:
        self._network.load_state_dict(other._network.state_dict())

    def _features(self, env_layout: ObservationLayout, space: gym.Space[Any]) -> Features:
        features = Features(env_layout, space)
        self._check_fits(features.layout)
        return features

    def _check_fits(self, layout: ObservationLayout) -> None:
        own = self._design.layout
        if (layout.global_names, layout.server_names) != (own.global_names, own.server_names):
            raise InputError(f"this policy was trained on {self.env_id}, whose observation is another")
        if not self._network.any_size and layout != own:
            raise InputError(
                f"this {self._design.policy} policy is for {_size(own)}, not {_size(layout)}; "
                "a shared policy on JCORA-v0 runs on any number"
            )

    def _check_size(self, size: int, mask_size: int) -> None:
        own = self._design.layout
        layout = dataclasses.replace(own, num_servers=mask_size - 2) if self._network.any_size else own
        if (size, mask_size) != (layout.size, 2 * layout.num_requests or layout.num_actions):
            if self.env_id in MARKET_IDS:
                raise InputError(f"this policy plays {self.env_id}, whose observation and mask are others")
            raise InputError(
                f"this {self._design.policy} policy, trained on {self.env_id} with {_size(own)}, "
                f"does not fit an observation of {size} entries with a mask of {mask_size}"
            )


def _size(layout: ObservationLayout) -> str:
    return f"{layout.num_servers} servers" + (f" and {layout.num_requests} requests" if layout.num_requests else "")
