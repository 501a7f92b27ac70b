"""All that a run needs to go on: weights, optimiser, replay memory and curve, in one file."""

from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.tensor_files import load_tensors, save_tensors
from mec_env import InputError
from mec_env.aliases import Array

_FORMAT = "jcora-checkpoint"
Curve = list[dict[str, float]]


def _memory(model: BaseAlgorithm) -> dict[str, Array]:
    names = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
    return {name: getattr(model.replay_buffer, name) for name in names} if isinstance(model, DQN) else {}


def _counters(model: Any) -> list[tuple[Any, str]]:
    replay = [(model, "_n_calls"), (model, "exploration_rate")] if isinstance(model, DQN) else []
    replay += [(model.replay_buffer, "pos"), (model.replay_buffer, "full")] if replay else []
    return [(model, "num_timesteps"), (model, "_n_updates"), *replay]


def save_checkpoint(path: Path, model: BaseAlgorithm, curve: Curve) -> None:
    tensors = {f"policy/{name}": tensor for name, tensor in model.policy.state_dict().items()}
    for index, state in model.policy.optimizer.state_dict()["state"].items():
        tensors.update({f"optimizer/{index}/{name}": tensor for name, tensor in state.items()})
    tensors.update({f"memory/{name}": torch.from_numpy(array) for name, array in _memory(model).items()})
    counters = {name: getattr(owner, name) for owner, name in _counters(model)}
    save_tensors(path, _FORMAT, tensors, {"counters": counters, "curve": curve})


def load_checkpoint(path: Path, model: BaseAlgorithm) -> Curve:
    tensors, description = load_tensors(path, _FORMAT)
    weights, optimizer = {}, model.policy.optimizer.state_dict()
    try:
        for key, tensor in tensors.items():
            part, name = key.split("/", 1)
            if part == "policy":
                weights[name] = tensor
            elif part == "memory":
                _memory(model)[name][:] = tensor.numpy()
            else:
                index, name = name.split("/")
                optimizer["state"].setdefault(int(index), {})[name] = tensor
        model.policy.load_state_dict(weights)
        model.policy.optimizer.load_state_dict(optimizer)
        for owner, name in _counters(model):
            setattr(owner, name, description["counters"][name])
        return list(description["curve"])
    except (KeyError, ValueError, RuntimeError):
        raise InputError(f"{path}: the checkpoint does not match the run's settings") from None
