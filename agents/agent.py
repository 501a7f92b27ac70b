"""A trained policy, apart from the algorithm that trained it."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import Field

from agents.networks import Network, make_network
from agents.tensor_files import load_tensors, save_tensors
from agents.vec_env import make_batch
from baselines import Result
from baselines.result import Answer, scored
from baselines.solvers import warm_up
from baselines.timer import Timer
from mec_env import InputError, Instance, Solution, evaluate
from mec_env.aliases import Array, PathLike
from mec_env.envs import JcoraBatchEnv, ObservationLayout
from mec_env.errors import about
from mec_env.files import schema as s
from mec_env.problem.instance import check_is_instance
from mec_env.progress import heartbeat
from mec_env.seeds import check_seed

BEST = "best.safetensors"
SHIPPED = ("pretrained", "pretrained-online")
_FORMAT = "jcora-policy"


class Design(s.Schema):
    """What is needed to rebuild a network, and to tell whether it fits an environment."""

    env: str
    algo: str
    policy: str
    width: Annotated[s.Count, Field(ge=8, le=4096)]
    layout: ObservationLayout


class Agent:
    """A policy that plays one kind of environment. Get one from ``load`` or ``train``."""

    def __init__(self, network: Network, design: Design) -> None:
        self._network, self._design = network, design

    @property
    def env_id(self) -> str:
        return self._design.env

    def predict(self, observation: Array, mask: Array, random: np.random.Generator | None = None) -> Array:
        """The likeliest unmasked action, or one drawn with ``random``. Takes one observation or a batch."""
        batch = np.atleast_2d(np.asarray(observation, dtype=np.float32))
        self._check_size(batch.shape[1], np.shape(mask)[-1])
        with torch.inference_mode():
            scores = self._network.forward_actor(torch.tensor(batch)).numpy()
        if self._design.layout.num_requests:  # a score for leaving, against 0 for staying
            scores = np.stack((np.zeros_like(scores), scores), axis=-1)
        scores = np.where(np.reshape(mask, scores.shape), scores, -np.inf)
        if random is not None:
            scores = scores + random.gumbel(size=scores.shape)
        elif self._design.algo != "dqn" and scores.ndim == 2:
            # Like servers split the probability of offloading, so the best one stands for them all.
            servers = scores[:, 1:-1]
            servers[np.arange(len(servers)), servers.argmax(1)] = np.logaddexp.reduce(servers, axis=1)
        actions = scores.argmax(-1)
        return np.asarray(actions if np.ndim(observation) > 1 else actions[0])

    def solve(
        self,
        instance: Instance,
        samples: int = 0,
        seed: int = 0,
        allocator: str | None = None,
        time_limit: float | None = None,
    ) -> Result:
        """Play ``instance`` greedily. With ``samples``, also draw that many episodes and keep the best.

        The greedy episode is always played to its end; ``time_limit`` cuts the samples short. On an online
        instance the best episode is known only afterwards, so with samples the result has ``hindsight``.
        """
        if samples < 0:
            raise InputError(f"samples: {samples} must be at least 0")
        random, limit = np.random.default_rng(check_seed(seed)), Timer(time_limit).limit
        with heartbeat("agent") as report:
            warm_up("random", allocator or "native", check_is_instance(instance).online)
            timer = Timer(limit)
            report("playing greedily")
            played = self.play([0], instance=instance, allocator=allocator)
            # A batch takes no longer than its episodes would one by one.
            episode_seconds, drawn = timer.elapsed, 0
            while count := int(min(samples - drawn, max(timer.left, 0) / episode_seconds)):
                report(f"{drawn} of {samples} samples drawn")
                played += self.play([0] * count, random, instance=instance, allocator=allocator)
                drawn += count
            best = min(played, key=lambda pair: evaluate(*pair).cost)[1] if drawn else played[0][1]
        warnings = (f"the time limit left room for {drawn} of {samples} samples",) if drawn < samples else ()
        hindsight = instance.online and samples > 0
        return scored(instance, Answer(best, warnings=warnings, cut_short=bool(warnings), hindsight=hindsight), timer)

    def play(
        self, seeds: list[int], random: np.random.Generator | None = None, **arguments: Any
    ) -> list[tuple[Instance, Solution]]:
        """One episode for each instance seed, in environments made with ``arguments``."""
        played: dict[int, tuple[Instance, Solution]] = {}
        if self._design.layout.num_requests:
            env = JcoraBatchEnv(**arguments)
            self._check_layout(env.layout)
            for index, seed in enumerate(seeds):
                env.step(self.predict(env.reset(options={"instance_seed": seed})[0], env.action_masks(), random))
                played[index] = env.instance, env.solution
            return list(played.values())
        envs = make_batch(self.env_id, len(seeds), threads=1, **arguments)
        self._check_layout(envs.layout)
        observations, _ = envs.reset(seed=0, options={"instance_seed": seeds})
        while len(played) < len(seeds):
            actions = self.predict(observations, envs.action_masks(), random)
            observations, _, terminated, truncated, _ = envs.step(actions)
            for index in set(np.flatnonzero(terminated | truncated).tolist()) - played.keys():
                played[index] = envs.instance(index), envs.solution(index)
        return [played[index] for index in range(len(seeds))]

    def save(self, path: PathLike) -> None:
        """Write the weights as one safetensors file, which ``load`` reads."""
        save_tensors(Path(path), _FORMAT, self._network.state_dict(), self._design.model_dump(mode="json"))

    def _check_layout(self, layout: ObservationLayout) -> None:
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
            raise InputError(
                f"this {self._design.policy} policy, trained on {self.env_id} with {_size(own)}, "
                f"does not fit an observation of {size} entries with a mask of {mask_size}"
            )


def _size(layout: ObservationLayout) -> str:
    return f"{layout.num_servers} servers" + (f" and {layout.num_requests} requests" if layout.num_requests else "")


def weights_path(source: PathLike) -> Path:
    if source in SHIPPED:
        return Path(__file__).parent / "weights" / f"{source}.safetensors"
    path = Path(source) / BEST if Path(source).is_dir() else Path(source)
    if not path.is_file():
        raise InputError(f"{source}: not one of {', '.join(SHIPPED)}, a weights file, or a run folder with {BEST}")
    return path


def load(source: PathLike) -> Agent:
    """``"pretrained"``, ``"pretrained-online"``, the best model of a run folder, or a weights file."""
    path = weights_path(source)
    tensors, description = load_tensors(path, _FORMAT)
    with about(path):
        design = Design.parse(description)
        try:
            network = make_network(design.policy, design.layout, design.width)
            network.load_state_dict(tensors)
        except (RuntimeError, ValueError):
            raise InputError("the weights do not match the network that the file describes") from None
    return Agent(network, design)
