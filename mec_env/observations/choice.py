"""What ``observation=`` may be."""

from typing import TypeAlias

from mec_env.errors import InputError, about, brief, unknown
from mec_env.naming import resolve
from mec_env.observations.graph import GraphObservation
from mec_env.observations.own import OwnObservation

PRICED, PLAIN, GRAPH, USAGE = NAMES = ("priced", "plain", "graph", "usage")
ObservationLike: TypeAlias = str | GraphObservation | OwnObservation


def find_observation(observation: ObservationLike) -> ObservationLike:
    """``"priced"``, ``"plain"``, ``"usage"``, a ``GraphObservation`` or a user's function."""
    if isinstance(observation, str):
        if ":" not in observation and observation not in NAMES:
            raise InputError(f"{unknown('observation', observation, NAMES)}, or module:function")
        if observation in NAMES:
            return GraphObservation() if observation == GRAPH else observation
        with about("observation"):
            observation = resolve(observation)
    if isinstance(observation, type):
        observation = observation()
    if not (isinstance(observation, GraphObservation) or callable(observation)):
        raise InputError(f"observation: expected a name or a function of the state, not {brief(observation)}")
    return observation


def flat_part(observation: ObservationLike | None) -> str | None:
    """Which compiled observation it is built on, if any."""
    if isinstance(observation, GraphObservation):
        return PLAIN
    return observation if isinstance(observation, str) else None
