"""From the flat rows that kernels write to what an environment returns."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from mec_env.aliases import Array
from mec_env.observations.layout import ObservationLayout
from mec_env.observations.state import State


class ObservationEncoder:
    """A flat observation. Subclasses turn the same rows, or the states, into other forms."""

    def __init__(self, layout: ObservationLayout) -> None:
        self.layout = layout
        self.space: gym.Space[Any] = layout.space

    def one(self, flat: Array, index: int, state: Callable[[int], State]) -> Any:
        """The observation of one episode of a batch, whose rows are ``flat``."""
        return flat[index].copy()

    def all(self, flat: Array, state: Callable[[int], State]) -> Any:
        """Those of all, as a batched environment returns them. It may share memory with ``flat``."""
        return flat


def joined(parts: Sequence[Any]) -> Any:
    """Batches of observations, one after another."""
    if isinstance(parts[0], dict):
        return {key: joined([part[key] for part in parts]) for key in parts[0]}
    return tuple(map(joined, zip(*parts, strict=True))) if isinstance(parts[0], tuple) else np.concatenate(parts)
