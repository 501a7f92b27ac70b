"""The environments in which the agent also sets the speeds."""

import numbers
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from mec_env import limits
from mec_env.aliases import Array
from mec_env.core.given_speeds import FIRST_CLOCK, give_speeds
from mec_env.envs.dynamics import INTERRUPTED, Dynamics, FinalSpeedsDynamics, OnlineDynamics
from mec_env.envs.origin import origin_of, with_origin
from mec_env.envs.sequential import JcoraEnv
from mec_env.errors import InputError, brief


def clock_entries_of(action_size: int, servers: int) -> int:
    """The ``clock_entries`` at which an action has that size."""
    return action_size - (servers + 2) - FIRST_CLOCK


def check_numbers(action: Any, shape: tuple[int, ...] | None) -> Array:
    with suppress(TypeError, ValueError):
        values = np.array(action, dtype=float)
        if values.shape == shape and np.isfinite(values).all():
            return values
    raise InputError(f"action: expected finite numbers of the shape {shape}, not {brief(action)}")


class JcoraAllocateEnv(JcoraEnv):
    """``JCORA-Allocate-v0``: decide each request in turn, and set its speeds too. No slave problem follows.

    Action: a ``Box`` in [-1, 1]. The first ``V + 2`` entries score the actions of ``JCORA-v0``, and the best unmasked
    one is taken; the inner loop breaks ties. The next entry scales all the request's clocks, the next its share of a
    shared uplink, and each later one the clock of one function. At 0 it gets the default speeds. Speeds that would
    miss the deadline are raised, and those that would not fit are moved towards the default. Any action is feasible.

    Reward: minus the request's cost. ``info["overridden"]`` says that a masked action had the highest score.

    Args:
        clock_entries: how many functions have an entry of their own. Later ones share the last.

    All else is as in ``JcoraEnv``.
    """

    env_id = "JCORA-Allocate-v0"
    dynamics_class: type[Dynamics] = FinalSpeedsDynamics

    def __init__(self, *arguments: Any, clock_entries: int = 4, **settings: Any) -> None:
        if not isinstance(clock_entries, numbers.Integral) or not 1 <= clock_entries <= limits.CHAIN_LENGTH:
            raise InputError(f"clock_entries: {brief(clock_entries)} must be from 1 to {limits.CHAIN_LENGTH}")
        super().__init__(*arguments, **settings)
        size = self.layout.num_actions + FIRST_CLOCK + clock_entries
        self.action_space = with_origin(spaces.Box(-1.0, 1.0, (size,), np.float32), origin_of(self.action_space))
        self._scratch: Array = np.zeros(limits.CHAIN_LENGTH + 1)

    def take_action(self, action: Any) -> tuple[int, int, float]:
        dynamics, mask = self.dynamics, self.get_mask()
        if not dynamics.ready:
            raise gym.error.ResetNeeded(INTERRUPTED)
        values = check_numbers(action, self.action_space.shape)
        scores, entries = values[: len(mask)], values[len(mask) :].clip(-1, 1)
        best = np.flatnonzero(mask & (scores == scores[mask].max()))
        taken = int(best[0])
        if len(best) > 1 and (choice := dynamics.inner_loops_choice()) in best:
            taken = choice
        asked = int(scores.argmax()) if scores.max() > scores[taken] else taken
        give_speeds(dynamics.episodes, taken, entries, self._scratch)
        return asked, *super().take_action(taken)[1:]


class JcoraAllocateOnlineEnv(JcoraAllocateEnv):
    """``JCORA-Allocate-Online-v0``: the actions of ``JCORA-Allocate-v0`` on the arrivals of ``JCORA-Online-v0``."""

    env_id = "JCORA-Allocate-Online-v0"
    dynamics_class = OnlineDynamics
