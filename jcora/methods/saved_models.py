"""A model that Stable-Baselines3 saved, whatever its algorithm. The file holds pickles, so loading runs its code."""

from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.save_util import load_from_zip_file

from jcora.methods.normalizers import TRACES_OF_TRAINING
from mec_env import InputError


def load_model(path: Path) -> Any:
    """Its policy alone, which is all that playing needs."""
    torch.set_num_threads(1)
    try:
        data, weights, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        arguments = data["observation_space"], data["action_space"], lambda _: 0.0
        on_policy = {"use_sde": data["use_sde"]} if "n_steps" in data and data.get("use_sde") else {}
        policy = data["policy_class"](*arguments, **{**on_policy, **data["policy_kwargs"]})
        policy.load_state_dict(weights["policy"])
    except Exception as error:
        raise InputError(f"{path}: cannot load as a Stable-Baselines3 model: {type(error).__name__}: {error}") from None
    vars(policy).update({name: data.get(name) for name in TRACES_OF_TRAINING})
    return policy
