"""Step-by-step policies as solvers. They see only the observation, so online they have no hindsight."""

import dataclasses
import inspect
import itertools
from typing import Any

import gymnasium as gym

from baselines import Result
from baselines.result import Answer, scored
from baselines.timer import Timer
from jcora.normalizers import find_normalizer
from mec_env import InputError, Instance
from mec_env.aliases import Array
from mec_env.envs.allocate import clock_entries_of
from mec_env.envs.player import Act, play_episode, warm_up_env
from mec_env.errors import unknown
from mec_env.limits import CHAIN_LENGTH
from mec_env.observations.choice import NAMES, PRICED, USAGE
from mec_env.wrappers import ScoreActions

WHOLE_ID = "JCORA-Batch-v0"
STATIC_IDS, ONLINE_ID = ("JCORA-v0", "JCORA-Chain-v0", WHOLE_ID), "JCORA-Online-v0"
MARKET_IDS = ("JCORA-Market-v0", "JCORA-Market-Online-v0")
ALLOCATE_IDS = ("JCORA-Allocate-v0", "JCORA-Allocate-Online-v0")
_IDS = (*STATIC_IDS, ONLINE_ID, *MARKET_IDS, *ALLOCATE_IDS)
_OPTIONS = ("env", "observation", "inner_loop", "reward")


@dataclasses.dataclass(frozen=True)
class Policy:
    """A policy with the environment that it plays, for a benchmark whose entries differ in that.

    Attributes:
        policy: a Stable-Baselines3 model, or a function ``(observation, mask) -> action``.
        env: the Gymnasium id. By default a function plays ``JCORA-v0``, or ``JCORA-Online-v0``.
        observation, inner_loop, reward: as for the environment. For a model, an ``env`` and an ``observation``
            that are left out are found from its spaces, if it was trained on one of ours.
        vec_normalize: the ``VecNormalize`` that it was trained under, or the file that its ``save`` wrote. A model
            that still has its training environment needs none. ``False`` says that it saw raw observations.
    """

    policy: Any
    env: str | None = None
    observation: Any = None
    inner_loop: Any = None
    reward: Any = None
    vec_normalize: Any = None

    def __post_init__(self) -> None:
        if self.env not in (None, *_IDS):
            raise unknown("env", self.env, _IDS)

    def options(self) -> dict[str, Any]:
        """Those of its environment that are given."""
        return {name: value for name in _OPTIONS if (value := getattr(self, name)) is not None}


def is_model(value: object) -> bool:
    return hasattr(value, "predict") and hasattr(value, "observation_space") and hasattr(value, "action_space")


def with_statistics(entry: Policy) -> Policy:
    """With its ``vec_normalize`` loaded or found. A model that needs one and has none is refused."""
    return dataclasses.replace(entry, vec_normalize=find_normalizer(entry.policy, entry.vec_normalize))


def _acting(model: Any) -> Act:
    """Greedy play, with masks if the model takes them."""
    masked = "action_masks" in inspect.signature(model.predict).parameters

    def act(observation: Any, mask: Array) -> Any:
        return model.predict(observation, deterministic=True, **({"action_masks": mask} if masked else {}))[0]

    return act


def _shapes(space: gym.Space[Any]) -> Any:
    return {key: _shapes(each) for key, each in space.items()} if isinstance(space, gym.spaces.Dict) else space.shape


def _scored(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    return env if isinstance(env.action_space, gym.spaces.Box) else ScoreActions(env)


def _own_arguments(env_id: str, model: Any, instance: Instance) -> dict[str, Any] | None:
    """Those that follow from a model's spaces, or ``None`` if it cannot play that environment."""
    if env_id not in ALLOCATE_IDS:
        return {}
    size = model.action_space.shape[0] if isinstance(model.action_space, gym.spaces.Box) else 0
    entries = clock_entries_of(size, instance.num_servers)
    return {"clock_entries": entries} if 1 <= entries <= CHAIN_LENGTH else None


def _fits(model: Any, env: gym.Env[Any, Any]) -> bool:
    continuous = isinstance(model.action_space, gym.spaces.Box)
    actions = _scored(env).action_space if continuous else env.action_space
    same_actions = actions.shape == model.action_space.shape if continuous else actions == model.action_space
    return bool(same_actions and _shapes(env.observation_space) == _shapes(model.observation_space))


def _environment(entry: Policy, instance: Instance, allocator: str | None) -> tuple[str, dict[str, Any]]:
    """The id and the arguments of the environment that a policy plays on this instance."""
    arguments = {**entry.options(), "instance": instance, "allocator": allocator}
    ids = [arguments.pop("env")] if entry.env else [ONLINE_ID] if instance.online else list(STATIC_IDS)
    if entry.env in MARKET_IDS:
        for name in arguments.keys() - {"instance", "allocator"}:
            raise InputError(f"{name}: {entry.env} has its own")
        return ids[0], arguments
    if not is_model(entry.policy):
        return ids[0], {"observation": PRICED, **arguments}
    ids += [] if entry.env else [ALLOCATE_IDS[instance.online]]
    own = {env_id: more for env_id in ids if (more := _own_arguments(env_id, entry.policy, instance)) is not None}
    choices = itertools.product(own, NAMES if entry.observation is None else [entry.observation])
    fitting = [
        (env_id, observation)
        for env_id, observation in choices
        if (env_id, observation) != (WHOLE_ID, USAGE)
        and _fits(entry.policy, gym.make(env_id, **{**arguments, **own[env_id], "observation": observation}))
    ]
    if len(fitting) == 1:
        return fitting[0][0], {**arguments, **own[fitting[0][0]], "observation": fitting[0][1]}
    if fitting:  # a guess could score the model on inputs that it never saw
        raise InputError(f"the model's spaces fit {' and '.join(env_id for env_id, _ in fitting)}; name its env")
    raise InputError(
        f"the model's observations of the shape {_shapes(entry.policy.observation_space)} and its actions, "
        f"{entry.policy.action_space}, fit no environment on {instance!r}; name its observation, if it is your own"
    )


def play(entry: Policy, instance: Instance, time_limit: float | None, seed: int, allocator: str | None) -> Result:
    """One episode. It is played to its end whatever the time limit, and flagged if it overruns."""
    env_id, arguments = _environment(entry, instance, allocator)
    warm_up_env(env_id, arguments)
    timer, env = Timer(time_limit), gym.make(env_id, disable_env_checker=True, **arguments)
    inner: Any = env.unwrapped
    act = _acting(entry.policy) if is_model(entry.policy) else entry.policy
    if isinstance(getattr(entry.policy, "action_space", None), gym.spaces.Box):
        env = _scored(env)
    normalize = entry.vec_normalize.normalize_obs if entry.vec_normalize else lambda observation: observation
    replaced = play_episode(env, lambda observation, mask: act(normalize(observation), mask), seed=seed)
    return scored(instance, Answer(inner.solution, replaced=replaced), timer)
