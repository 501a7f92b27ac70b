"""Stable-Baselines3 training, and the agents that it produces."""

from agents.agent import Agent
from agents.storage.loading import load
from agents.trainers.algorithms import MaskableSharedPolicy, SharedPolicy
from agents.trainers.grouped_ppo import GroupedPPO
from agents.trainers.settings import TrainSettings
from agents.trainers.vec_env import make_vec_env
from agents.training import train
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
    __name__,
    {
        **{f"_{name}": name for name in ("agent", "networks", "training")},
        **{f"_{name}": f"trainers.{name}" for name in ("algorithms", "settings", "vec_env")},
        "algorithms": "trainers.algorithms",
        "externalities": "trainers.externalities",
        "features": "serving.features",
        "generalist": "legacy",
        "generalist.evolution": "legacy.evolution",
        "group_critic": "trainers.group_critic",
        "grouped_ppo": "trainers.grouped_ppo",
        "imitation": "trainers.imitation",
        "loading": "storage.loading",
        "market_network": "legacy.market_network",
        "multi_agent": "trainers.multi_agent",
        "price_network": "networks.price_network",
        "run_folder": "storage.run_folder",
        "settings": "trainers.settings",
        "shaping": "trainers.shaping",
        "teachers": "trainers.teachers",
        "validation": "trainers.validation",
        "vec_env": "trainers.vec_env",
    },
)
