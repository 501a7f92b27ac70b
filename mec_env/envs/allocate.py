"""The environments in which the agent also sets the speeds.

Its entries, from -1 to 1, scale the default speeds, which are on time and fit. The result is raised until it meets the
deadline, and then moved back towards the default until it fits. The delay is convex in the speeds, so every point on
that way meets the deadline too.
"""

import numbers
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from mec_env import limits
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import Episode, at_hand
from mec_env.core.ledger import OFFLOAD, REJECT, most_speed
from mec_env.core.options import Option, airtime_of, cost_of, load_on, option_at, set_airtime, stages_of
from mec_env.core.records import row
from mec_env.core.walks import compute_time
from mec_env.envs.dynamics import INTERRUPTED, Dynamics, FinalSpeedsDynamics, OnlineDynamics
from mec_env.envs.origin import origin_of, with_origin
from mec_env.envs.sequential import JcoraEnv
from mec_env.errors import InputError, brief

PACE, SHARE, FIRST_CLOCK = range(3)  # the entries
CLOCK_ENTRIES = 4  # by default
_MOST_PACE, _MOST_CLOCK = 4.0, 2.0  # the factors for an entry of 1
_MOST_GIVEN_UP = 0.5  # of the time for computing, to the sending, if its entry for the share or the power is -1


@kernel
def _wanted_share(stage: Record, compute_s: float, entry: float) -> float:
    """For a stage that is not a function, whose speed is a share."""
    if entry >= 0:
        return float(stage.amount + entry * (1 - stage.amount))
    return float(stage.work / (stage.work / stage.amount - entry * _MOST_GIVEN_UP * compute_s))


@kernel
def _wanted_airtime(request: Record, option: Option, entry: float) -> float:
    """An entry of 1 is full power."""
    if entry >= 0:
        return float(request.least_air_s + (1 - entry) * option.head.extra_air_s)
    given_up_s = -entry * _MOST_GIVEN_UP * compute_time(request, option.head.time_s)
    return float(airtime_of(request, option) + given_up_s * _default_share(request, option))


@kernel
def _default_share(request: Record, option: Option) -> float:
    return float(option.uses[request.length].amount) if option.head.stages > request.length else 1.0


@kernel
def _write_wanted(request: Record, option: Option, entries: Array, compute_s: float, wanted: Array) -> None:
    time_s, seconds = option.head.time_s - option.head.lost_s, 0.0
    for place in range(request.length, option.head.stages):
        wanted[place] = _wanted_share(option.uses[place], compute_s, entries[SHARE])
        time_s -= option.uses[place].work / wanted[place]
    for depth, stage in enumerate(option.uses[: request.length]):
        own = entries[min(FIRST_CLOCK + depth, len(entries) - 1)]
        wanted[depth] = stage.amount * _MOST_PACE ** entries[PACE] * _MOST_CLOCK**own
        seconds += stage.work / wanted[depth]
    for depth in range(request.length):
        wanted[depth] *= max(seconds / time_s, 1.0)


@kernel
def _part_that_fits(default: float, wanted: float, most: float) -> float:
    """Of the way from ``default`` to ``wanted``."""
    return min(max(most - default, 0.0) / (wanted - default), 1.0) if wanted > default else 1.0


@kernel
def give_speeds(episodes: Episode, action: int, entries: Array, power: float, wanted: Array) -> None:
    """In a batch of one, set the speeds and the cost of an allowed action before it is taken. ``wanted`` is scratch."""
    episode = row(episodes, 0)
    ledger, option = episode.ledger, option_at(episode.options, action)
    if option.head.mode == REJECT:
        return
    request, stages, part = at_hand(episode), stages_of(option), 1.0
    compute_s, default_air_s = compute_time(request, option.head.time_s), airtime_of(request, option)
    sets_power = power and request.efficiency and option.head.mode == OFFLOAD
    if sets_power:
        set_airtime(request, option, _wanted_airtime(request, option, power))
        compute_s -= (airtime_of(request, option) - default_air_s) / _default_share(request, option)
    _write_wanted(request, option, entries, compute_s, wanted)
    for stage in stages:
        total = 0.0
        for place, other in enumerate(stages):
            total += wanted[place] if other.resource == stage.resource else 0.0
        part = min(part, _part_that_fits(load_on(option, stage.resource), total, most_speed(ledger, stage.resource)))
    for place, stage in enumerate(stages):
        stage.amount += part * (wanted[place] - stage.amount)
    if sets_power:  # the speed of the sending is its rate, and so the inverse of its airtime
        air_s = 1 / ((1 - part) / default_air_s + part / airtime_of(request, option))
        set_airtime(request, option, max(air_s, request.least_air_s))
    option.head.cost = cost_of(ledger, request, option)


def action_arguments(space: gym.Space[Any], servers: int) -> dict[str, Any] | None:
    """The arguments with which an environment has that action space, or ``None`` if there are none."""
    entries = (space.shape[0] if isinstance(space, spaces.Box) else 0) - (servers + 2) - FIRST_CLOCK
    power_entry = "power_entry" in origin_of(space)
    entries -= power_entry
    return {"clock_entries": entries, "power_entry": power_entry} if 1 <= entries <= limits.CHAIN_LENGTH else None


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
        power_entry: whether the action has one more entry, at its end, for the transmit power. At 1 that is the user's
            full power, at 0 the default, and below 0 a lower one. A user without power control ignores the entry.

    All else is as in ``JcoraEnv``.
    """

    env_id = "JCORA-Allocate-v0"
    dynamics_class: type[Dynamics] = FinalSpeedsDynamics
    _power_entry = False  # for a pickle from an earlier release

    def __init__(
        self, *arguments: Any, clock_entries: int = CLOCK_ENTRIES, power_entry: bool = False, **settings: Any
    ) -> None:
        if not isinstance(clock_entries, numbers.Integral) or not 1 <= clock_entries <= limits.CHAIN_LENGTH:
            raise InputError(f"clock_entries: {brief(clock_entries)} must be from 1 to {limits.CHAIN_LENGTH}")
        if power_entry not in (False, True):
            raise InputError(f"power_entry: {brief(power_entry)} must be True or False")
        super().__init__(*arguments, **settings)
        self._power_entry = bool(power_entry)
        size = self.layout.num_actions + FIRST_CLOCK + clock_entries + self._power_entry
        origin = origin_of(self.action_space) | ({"power_entry": "1"} if power_entry else {})
        self.action_space = with_origin(spaces.Box(-1.0, 1.0, (size,), np.float32), origin)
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
        entries, power = (entries[:-1], float(entries[-1])) if self._power_entry else (entries, 0.0)
        give_speeds(dynamics.episodes, taken, entries, power, self._scratch)
        return asked, *super().take_action(taken)[1:]


class JcoraAllocateOnlineEnv(JcoraAllocateEnv):
    """``JCORA-Allocate-Online-v0``: the actions of ``JCORA-Allocate-v0`` on the arrivals of ``JCORA-Online-v0``."""

    env_id = "JCORA-Allocate-Online-v0"
    dynamics_class = OnlineDynamics
