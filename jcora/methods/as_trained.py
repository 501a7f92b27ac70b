"""The environment that a Stable-Baselines3 model was trained on, from the note that its action space carries."""

from collections.abc import Collection
from typing import Any

from gymnasium import spaces

from baselines import GtdaLoop
from mec_env import InputError
from mec_env.envs.origin import Origin, find_named, origin_of
from mec_env.errors import log
from mec_env.observations.choice import GRAPH, NAMES
from mec_env.observations.graph import padded_to


def _how_to_name(option: str) -> str:
    return f"name it, as in jcora.Policy(model, {option}=...) or --{option.replace('_', '-')}"


def _found(option: str, name: str) -> Any:
    if name.isdigit():  # a count, or a switch
        return int(name)
    if option in ("env", "allocator") or name in NAMES:
        return name
    try:
        return find_named(name)
    except InputError as error:
        raise InputError(
            f"the model was trained with an {option} of your own: {error}; {_how_to_name(option)}"
        ) from None


def _resolved(origin: Origin, named: Collection[str]) -> dict[str, Any]:
    return {option: _found(option, name) for option, name in origin.items() if option not in named}


def trained_options(model: Any, named: Collection[str]) -> dict[str, Any]:
    """The ``env``, ``observation``, ``inner_loop``, ``allocator`` and ``rounds`` of its training, unless ``named``."""
    own, attached = origin_of(model.action_space), origin_of(getattr(getattr(model, "env", None), "action_space", None))
    if not (own or attached) and "inner_loop" not in named:
        log.warning(
            "the model does not record its inner loop, and plays with GtdaLoop. If it was trained with another, %s",
            _how_to_name("inner_loop"),
        )
    options = _resolved(own or attached, named)
    for option, other in _resolved(attached, named).items():
        if option != "allocator" and options.get(option) != other:  # either could be the one that it learnt on
            raise InputError(
                f"the model was made with the {option} {own.get(option)}, and its environment now has "
                f"{attached[option]}; {_how_to_name(option)}"
            )
    if options.get("inner_loop", GtdaLoop) is not GtdaLoop:
        log.warning("the model plays with the inner loop that it was trained with, %s", (own or attached)["inner_loop"])
    if options.get("observation") == GRAPH and isinstance(model.observation_space, spaces.Dict):
        options["observation"] = padded_to(model.observation_space)
    return options


def check_unwrapped(model: Any, observations: spaces.Space[Any], named: Collection[str]) -> None:
    """Our flat observations lie in [-1, 1], so other bounds show that a wrapper changed what the model saw."""
    seen = model.observation_space
    if "observation" in named or not (isinstance(seen, spaces.Box) and isinstance(observations, spaces.Box)):
        return
    if (observations.high == 1).all() and ((seen.low != observations.low) | (seen.high != observations.high)).any():
        raise InputError(
            f"the model was trained on observations in {seen}, so a wrapper such as NormalizeObservation changed them; "
            "enter a policy (observation, mask) -> action that does the same. If its observation was unchanged, "
            + _how_to_name("observation")
        )
