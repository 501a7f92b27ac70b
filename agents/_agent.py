"""A trained policy, apart from the algorithm that trained it."""

from pathlib import Path
from typing import Annotated, Any, cast

import gymnasium as gym
import numpy as np
import torch
from pydantic import Field

from agents._networks import Network, make_network
from agents._vec_env import make_batch
from agents._weights import load_tensors, save_tensors
from baselines import Result
from baselines._result import Answer, Timer, scored
from mec_env import InputError, Instance, Solution, evaluate
from mec_env._files import schema as s
from mec_env._files.text import about
from mec_env._seeds import check_seed
from mec_env._types import Array, PathLike
from mec_env.envs import JcoraVectorEnv, ObservationLayout

BEST = "best.safetensors"
_FORMAT = "jcora-policy"


class Design(s.Schema):
    """What is needed to rebuild a network, and to tell whether it fits an environment."""

    env: str
    algo: str
    policy: str
    width: Annotated[s.Count, Field(ge=8, le=4096)]
    layout: ObservationLayout


class Agent:
    """A policy that plays one kind of environment. Get one from :func:`load` or :func:`train`."""

    def __init__(self, network: Network, design: Design) -> None:
        self._network, self._design = network, design

    @property
    def env_id(self) -> str:
        return self._design.env

    def predict(self, observation: Array, mask: Array, random: np.random.Generator | None = None) -> Array:
        """The best unmasked action, or one drawn with ``random``. Takes one observation or a batch."""
        batch = np.atleast_2d(np.asarray(observation, dtype=np.float32))
        self._check_size(batch.shape[1], np.shape(mask)[-1])
        with torch.inference_mode():
            scores = self._network.forward_actor(torch.tensor(batch)).numpy()
        scores = np.where(mask, scores, -np.inf)
        if random is not None:
            scores = scores + random.gumbel(size=scores.shape)
        elif self._design.algo != "dqn":
            # Like servers split the probability of offloading, so the best one stands for them all.
            servers = scores[:, 1:-1]
            servers[np.arange(len(servers)), servers.argmax(1)] = np.logaddexp.reduce(servers, axis=1)
        actions = scores.argmax(1)
        return np.asarray(actions if np.ndim(observation) > 1 else actions[0])

    def solve(self, instance: Instance, samples: int = 0, seed: int = 0) -> Result:
        """Play ``instance`` greedily. With ``samples``, also draw that many episodes and keep the best."""
        if samples < 0:
            raise InputError(f"samples: {samples} must be at least 0")
        random, timer = np.random.default_rng(check_seed(seed)), Timer()
        played = self.play(make_batch(self.env_id, 1, instance=instance))
        if samples:
            played += self.play(make_batch(self.env_id, samples, instance=instance, threads=1), random=random)
            played.sort(key=lambda pair: evaluate(*pair).cost)
        return scored(instance, Answer(played[0][1]), timer)

    def play(
        self, envs: JcoraVectorEnv, seeds: list[int] | None = None, random: np.random.Generator | None = None
    ) -> list[tuple[Instance, Solution]]:
        """Play one episode in each of a ``NEXT_STEP`` batch, on the instances ``seeds``."""
        self._check_layout(envs.layout)
        observations, _ = envs.reset(seed=0, options={"instance_seed": seeds} if seeds else None)
        played: dict[int, tuple[Instance, Solution]] = {}
        while len(played) < envs.num_envs:
            observations, _, terminated, truncated, _ = envs.step(
                self.predict(observations, envs.action_masks(), random)
            )
            for index in np.flatnonzero(terminated | truncated).tolist():
                if index not in played:
                    played[index] = envs.instance(index), envs.solution(index)
        return [played[index] for index in range(envs.num_envs)]

    def save(self, path: PathLike) -> None:
        """Write the weights as one safetensors file, which :func:`load` reads."""
        save_tensors(Path(path), _FORMAT, self._network.state_dict(), self._design.model_dump(mode="json"))

    def _check_layout(self, layout: ObservationLayout) -> None:
        own = self._design.layout
        if (layout.global_names, layout.server_names) != (own.global_names, own.server_names):
            raise InputError(f"this policy was trained on {self.env_id}, whose observation is another")
        if self._design.policy == "mlp" and layout.num_servers != own.num_servers:
            raise InputError(
                f"this mlp policy is for {own.num_servers} servers, not {layout.num_servers}; "
                "a shared policy runs on any number"
            )

    def _check_size(self, size: int, actions: int) -> None:
        own = self._design.layout
        servers = own.num_servers if self._design.policy == "mlp" else actions - 2
        if (size, actions) != (len(own.global_names) + servers * len(own.server_names), servers + 2):
            raise InputError(
                f"this {self._design.policy} policy, trained on {self.env_id} with {own.num_servers} servers, "
                f"does not fit an observation of {size} entries with {actions} actions"
            )


def weights_path(source: PathLike) -> Path:
    path = Path(source) / BEST if Path(source).is_dir() else Path(source)
    if not path.is_file():
        raise InputError(f"{source}: not a weights file, nor a run folder with {BEST}")
    return path


def load(source: PathLike) -> Agent:
    """The best model of a run folder, or a weights file."""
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
