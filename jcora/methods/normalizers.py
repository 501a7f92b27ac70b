"""A model that was trained under ``VecNormalize`` must be shown observations that are normalised in the same way.

Stable-Baselines3 does not save those statistics with the model, nor say that it needs them. It does save its last
observations, which tell.
"""

import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from mec_env import InputError
from mec_env.errors import brief, log

# Only an off-policy algorithm has a ``buffer_size``.
TRACES_OF_TRAINING = ("_last_obs", "_last_original_obs", "buffer_size")
_ENOUGH_ENTRIES = 24
_ADVICE = (
    "give its statistics as jcora.Policy(model, vec_normalize=FILE), or as sb3:MODEL.zip+FILE on the command line, "
    "where FILE is what VecNormalize.save wrote. If it saw raw observations, give vec_normalize=False, or +raw"
)


def _parts(space: Any, observation: Any) -> list[tuple[Any, Any]]:
    if isinstance(space, spaces.Dict):
        return [(space[key], observation[key]) for key in space if isinstance(space[key], spaces.Box)]
    return [(space, observation)] if isinstance(space, spaces.Box) else []


def _saw_normalised(model: Any) -> bool | None:
    """``None`` if its traces do not tell."""
    seen, original, buffer_size = (getattr(model, name, None) for name in TRACES_OF_TRAINING)
    if original is None:
        return False
    parts = _parts(model.observation_space, seen) if seen is not None else []
    if any((values < box.low).any() or (values > box.high).any() for box, values in parts):
        return True
    # Of so many standardised entries, one is nearly sure to be outside the bounds of a raw observation.
    if any(box.is_bounded() and np.size(values) >= _ENOUGH_ENTRIES for box, values in parts):
        return False
    # An off-policy algorithm keeps an original observation even with no ``VecNormalize``.
    return True if buffer_size is None else None


def _read(path: Path) -> Any:
    """It is a pickle, like the model's own file."""
    try:
        return pickle.loads(path.read_bytes())
    except Exception as error:
        raise InputError(f"{path}: cannot load as a VecNormalize: {type(error).__name__}: {error}") from None


def _checked(normalizer: Any, model: Any) -> Any:
    if not hasattr(type(normalizer), "normalize_obs"):
        raise InputError(f"vec_normalize: expected a VecNormalize or its file, not {brief(normalizer)}")
    own, space = normalizer.observation_space, getattr(model, "observation_space", None)
    if space is not None and (type(own), spaces.flatdim(own)) != (type(space), spaces.flatdim(space)):
        raise InputError("vec_normalize: its statistics are for other observations than the model's")
    return normalizer


def find_normalizer(model: Any, given: Any) -> Any:
    """The ``VecNormalize`` to play ``model`` through, or ``False``."""
    if given is False:
        return False
    if given is not None:
        return _checked(_read(Path(given)) if isinstance(given, str | os.PathLike) else given, model)
    if own := hasattr(model, "get_vec_normalize_env") and model.get_vec_normalize_env():
        return own
    normalised = _saw_normalised(model)
    if normalised:
        raise InputError(f"the model was trained under VecNormalize; {_ADVICE}")
    if normalised is None:
        log.warning("the model is shown raw observations. If it was trained under VecNormalize, %s", _ADVICE)
    return False
