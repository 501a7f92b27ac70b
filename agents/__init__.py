"""Stable-Baselines3 training, and the agents that it produces."""

from agents.agent import Agent
from agents.algorithms import MaskableSharedPolicy, SharedPolicy
from agents.grouped_ppo import GroupedPPO
from agents.loading import load
from agents.settings import TrainSettings
from agents.training import train
from agents.vec_env import make_vec_env
from mec_env.moved import keep_former_names as _keep_former_names

__all__ = [
    "Agent",
    "GroupedPPO",
    "MaskableSharedPolicy",
    "SharedPolicy",
    "TrainSettings",
    "load",
    "make_vec_env",
    "train",
]

_keep_former_names(
    __name__, {f"_{name}": name for name in ("agent", "algorithms", "networks", "settings", "training", "vec_env")}
)
