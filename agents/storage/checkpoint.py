"""All that a run needs to go on: weights, optimiser, replay memory and curve, in one file."""

from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import DQN, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from agents.storage.tensor_files import load_tensors, save_tensors
from agents.trainers.evolution import MirroredSearch
from agents.trainers.grouped_ppo import GroupedPPO
from mec_env import InputError
from mec_env.aliases import Array

_FORMAT = "jcora-checkpoint"
Curve = list[dict[str, float]]


def _memory(model: BaseAlgorithm) -> dict[str, Array]:
    names = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
    return {name: getattr(model.replay_buffer, name) for name in names} if isinstance(model, OffPolicyAlgorithm) else {}


def _counters(model: Any) -> list[tuple[Any, str]]:
    counters = [(model, "num_timesteps"), (model, "_n_updates")]
    if isinstance(model, DQN):
        counters += [(model, "_n_calls"), (model, "exploration_rate")]
    if isinstance(model, GroupedPPO):
        counters += [(model, "return_scale")]
    if isinstance(model, OffPolicyAlgorithm):
        counters += [(model.replay_buffer, "pos"), (model.replay_buffer, "full")]
    return counters


def _optimizers(model: BaseAlgorithm) -> dict[str, torch.optim.Optimizer]:
    if isinstance(model, SAC | TD3):
        return {"actor_optimizer": model.actor.optimizer, "critic_optimizer": model.critic.optimizer}
    critic = {"critic_optimizer": model.critic_optimizer} if isinstance(model, GroupedPPO) else {}
    return {"optimizer": model.policy.optimizer, **critic}


def _modules(model: BaseAlgorithm) -> dict[str, torch.nn.Module]:
    return {"policy": model.policy, **({"critic": model.critic} if isinstance(model, GroupedPPO) else {})}


def save_checkpoint(path: Path, model: BaseAlgorithm, curve: Curve) -> None:
    tensors = {
        f"{part}/{name}": tensor
        for part, module in _modules(model).items()
        for name, tensor in module.state_dict().items()
    }
    for part, optimizer in _optimizers(model).items():
        for index, state in optimizer.state_dict()["state"].items():
            tensors.update({f"{part}/{index}/{name}": tensor for name, tensor in state.items()})
    tensors.update({f"memory/{name}": torch.from_numpy(array) for name, array in _memory(model).items()})
    counters = {name: getattr(owner, name) for owner, name in _counters(model)}
    save_tensors(path, _FORMAT, tensors, {"counters": counters, "curve": curve})


def load_checkpoint(path: Path, model: BaseAlgorithm) -> Curve:
    tensors, description = load_tensors(path, _FORMAT)
    weights: dict[str, dict[str, torch.Tensor]] = {part: {} for part in _modules(model)}
    states = {part: optimizer.state_dict() for part, optimizer in _optimizers(model).items()}
    try:
        for key, tensor in tensors.items():
            part, name = key.split("/", 1)
            if part in weights:
                weights[part][name] = tensor
            elif part == "memory":
                _memory(model)[name][:] = tensor.numpy()
            else:
                index, name = name.split("/")
                states[part]["state"].setdefault(int(index), {})[name] = tensor
        for part, module in _modules(model).items():
            module.load_state_dict(weights[part])
        for part, optimizer in _optimizers(model).items():
            optimizer.load_state_dict(states[part])
        for owner, name in _counters(model):
            setattr(owner, name, description["counters"][name])
        return list(description["curve"])
    except (KeyError, ValueError, RuntimeError):
        raise InputError(f"{path}: the checkpoint does not match the run's settings") from None


def save_search(path: Path, search: MirroredSearch, curve: Curve) -> None:
    """The checkpoint of evolution strategies. Before the first generation, the optimiser has no state."""
    state = search.optimizer.state_dict()["state"].get(0, {})
    save_tensors(path, _FORMAT, {"weights": torch.from_numpy(search.weights), **state}, {"curve": curve})


def load_search(path: Path, search: MirroredSearch) -> Curve:
    tensors, description = load_tensors(path, _FORMAT)
    try:
        search.weights[:] = tensors.pop("weights").numpy()
        search.optimizer.load_state_dict({**search.optimizer.state_dict(), "state": {0: tensors} if tensors else {}})
        return list(description["curve"])
    except (KeyError, ValueError, RuntimeError):
        raise InputError(f"{path}: the checkpoint does not match the run's settings") from None
