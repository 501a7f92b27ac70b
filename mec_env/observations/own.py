"""A user's own observation and reward: functions of the ``State``."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from mec_env.aliases import Array
from mec_env.errors import InputError, about, brief
from mec_env.naming import resolve
from mec_env.observations.encoder import ObservationEncoder
from mec_env.observations.layout import ObservationLayout
from mec_env.observations.state import State

OwnObservation = Callable[[State], Any]
OwnReward = Callable[[State, Any, State], float]
_LARGEST = float(np.finfo(np.float32).max)


def _space_of(value: Any) -> spaces.Space[Any]:
    if isinstance(value, Mapping):
        return spaces.Dict({key: _space_of(each) for key, each in value.items()})
    return spaces.Box(-_LARGEST, _LARGEST, _numbers(value, np.float32).shape, np.float32)


def _numbers(value: Any, dtype: Any) -> Array:
    try:
        with np.errstate(over="ignore"):
            return np.array(value, dtype, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"expected an array of numbers, or a dictionary of them, not {brief(value)}") from None


def _fitted(value: Any, space: spaces.Space[Any]) -> Any:
    """In the space's types, or an error that says how it does not fit."""
    if isinstance(space, spaces.Dict) and isinstance(value, Mapping) and value.keys() == space.keys():
        return {key: _fitted(value[key], each) for key, each in space.items()}
    if isinstance(space, spaces.Box | spaces.MultiBinary):
        value = _numbers(value, space.dtype)
        if value.shape != space.shape:
            raise InputError(f"it has the shape {value.shape} here, but {space.shape} in its space")
        if not np.isfinite(value).all():
            raise InputError(f"entry {np.argmin(np.isfinite(value))} is not finite, as a masked action's cost is not")
    if not space.contains(value):
        raise InputError(f"{brief(value)} is outside its space, {space}")
    return value


def blank_of(space: spaces.Space[Any]) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: blank_of(each) for key, each in space.items()}
    if isinstance(space, spaces.Box):
        return np.clip(np.zeros(space.shape, space.dtype), space.low, space.high)
    return getattr(space, "start", np.zeros(space.shape or (), space.dtype))


class OwnEncoder(ObservationEncoder):
    """Its space is the function's ``space`` attribute, or else float32 boxes of the shapes that it first returns."""

    def __init__(self, layout: ObservationLayout, function: OwnObservation, first: State) -> None:
        self.layout, self._function = layout, function
        declared = getattr(function, "space", None)
        with about("observation"):
            self.space = declared(first) if callable(declared) else declared or _space_of(function(first))
            if not isinstance(self.space, spaces.Space):
                raise InputError(f"its space must be one of Gymnasium's, not {brief(self.space)}")

    def one(self, flat: Array, index: int, state: Callable[[int], State]) -> Any:
        now = state(index)
        if now.request is None and (now.turn or not self.layout.num_requests):  # nothing is left to decide
            return blank_of(self.space)
        with about("observation"):
            return _fitted(self._function(now), self.space)

    def all(self, flat: Array, state: Callable[[int], State]) -> Any:
        each = [self.one(flat, index, state) for index in range(len(flat))]
        out: Any = create_empty_array(self.space, len(flat))
        return concatenate(self.space, each, out)


def find_reward(reward: OwnReward | str | None) -> OwnReward | None:
    with about("reward"):
        found = resolve(reward) if isinstance(reward, str) else reward
        if found is not None and not callable(found):
            raise InputError(f"expected a function of (before, action, after), not {brief(found)}")
    return found


def own_reward(reward: OwnReward, before: State, action: Any, after: State) -> float:
    value = reward(before, action, after)
    if not isinstance(value, int | float | np.number) or not math.isfinite(value):
        raise InputError(f"reward: {brief(value)} is not a finite number")
    return float(value)
