"""Stable-Baselines3 training, and the agents that it produces."""

from agents._agent import Agent, load
from agents._algorithms import MaskableSharedPolicy, SharedPolicy
from agents._settings import TrainSettings
from agents._training import train
from agents._vec_env import make_vec_env

__all__ = ["Agent", "MaskableSharedPolicy", "SharedPolicy", "TrainSettings", "load", "make_vec_env", "train"]
