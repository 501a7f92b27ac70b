"""An action space notes which environment it came from, so that a model can be played as it was trained.

Stable-Baselines3 keeps an environment's spaces with a model, in memory and in its file, and nothing else of it. The
note holds only text, so it never stops a space from being pickled or a model from being loaded.
"""

import inspect
import os
import uuid
from typing import Any, TypeVar

from gymnasium import spaces

from mec_env.errors import InputError
from mec_env.naming import name_of, resolve
from mec_env.observations.choice import GRAPH
from mec_env.observations.graph import GraphObservation

Origin = dict[str, str]  # the ``env`` id, and whichever of ``observation``, ``inner_loop`` and ``allocator`` it has
Space = TypeVar("Space", bound=spaces.Space[Any])
_ATTRIBUTE = "jcora_origin"
_INTERPRETER = uuid.uuid4().hex


def _process() -> str:
    return f" in {_INTERPRETER}-{os.getpid()}"


def _lasting_name(value: Any) -> str:
    """The names of lambdas and objects are numbered in each process, so another's must not pass for one's own."""
    name = name_of(value)
    return name + _process() if name.endswith(">") else name


def find_named(name: str) -> Any:
    """The function or class that an origin names."""
    own = name.rpartition(" in ")[0]
    if own and not name.endswith(_process()):
        raise InputError(f"{own} existed only in the process that trained it")
    return resolve(own or name)


def _is_plain(loop: Any) -> bool:
    """Whether its class and its allocator are all that there is to know of a loop that is already built."""
    if isinstance(loop, str | type) or callable(loop) or not hasattr(loop, "__dict__"):
        return False
    settings = {name for name in vars(loop) if not name.startswith("_")}
    return settings == set(inspect.signature(type(loop)).parameters) <= {"allocator"}


def describe(env_id: str, observation: Any = None, inner_loop: Any = None, allocator: str | None = None) -> Origin:
    if inner_loop is not None and _is_plain(inner_loop):
        inner_loop, allocator = type(inner_loop), vars(inner_loop).get("allocator")
    if isinstance(observation, GraphObservation):  # the observation space tells its sizes
        observation = GRAPH
    given = {"env": env_id, "observation": observation, "inner_loop": inner_loop, "allocator": allocator}
    return {name: _lasting_name(value) for name, value in given.items() if value is not None}


def origin_of(space: object) -> Origin:
    """Empty for the space of another environment, or of a release before this note."""
    return dict(getattr(space, _ATTRIBUTE, {}))


def with_origin(space: Space, origin: Origin) -> Space:
    setattr(space, _ATTRIBUTE, origin)
    return space
