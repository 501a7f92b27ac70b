"""Step-by-step policies as solvers. They see only the observation, so online they have no hindsight."""

import dataclasses
import inspect
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym

from baselines import Result
from baselines.result import Answer, scored
from baselines.timer import Timer
from jcora.methods.as_trained import check_unwrapped, trained_options
from jcora.methods.normalizers import find_normalizer
from mec_env import InputError, Instance
from mec_env.aliases import Array
from mec_env.envs.allocate import action_arguments
from mec_env.envs.player import Act, play_episode, warm_up_env
from mec_env.errors import unknown
from mec_env.naming import name_of
from mec_env.observations.choice import NAMES, PRICED, USAGE
from mec_env.wrappers import ScoreActions

WHOLE_ID = "JCORA-Batch-v0"
STATIC_IDS, ONLINE_ID = ("JCORA-v0", "JCORA-Chain-v0", WHOLE_ID), "JCORA-Online-v0"
MARKET_IDS = ("JCORA-Market-v0", "JCORA-Market-Online-v0")
ALLOCATE_IDS = ("JCORA-Allocate-v0", "JCORA-Allocate-Online-v0")
PRICES_IDS = ("JCORA-Prices-v0", "JCORA-Prices-Online-v0")
QUEUE_ID = "JCORA-Queue-v0"
_IDS = (*STATIC_IDS, ONLINE_ID, *MARKET_IDS, *ALLOCATE_IDS, *PRICES_IDS, QUEUE_ID)
_TWINS = ((STATIC_IDS[0], ONLINE_ID), MARKET_IDS, ALLOCATE_IDS)  # static, and online
_OPTIONS = ("env", "observation", "inner_loop", "reward")


@dataclasses.dataclass(frozen=True)
class Policy:
    """A policy with the environment that it plays, for a benchmark whose entries differ in that.

    Attributes:
        policy: a Stable-Baselines3 model, or a function ``(observation, mask) -> action``.
        env: the Gymnasium id. By default a function plays ``JCORA-v0``, ``JCORA-Online-v0`` or ``JCORA-Queue-v0``.
        observation, inner_loop, reward: as for the environment. For a model, an ``env``, an ``observation`` and an
            ``inner_loop`` that are left out are those that it was trained with, which its action space records.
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
    return action_arguments(model.action_space, instance.num_servers) if env_id in ALLOCATE_IDS else {}


def _fits(model: Any, env: gym.Env[Any, Any]) -> bool:
    continuous = isinstance(model.action_space, gym.spaces.Box)
    actions = _scored(env).action_space if continuous else env.action_space
    same_actions = actions.shape == model.action_space.shape if continuous else actions == model.action_space
    return bool(same_actions and _shapes(env.observation_space) == _shapes(model.observation_space))


def _candidate_ids(entry: Policy, trained_on: str | None, instance: Instance) -> list[str]:
    online = instance.online
    if entry.env:
        return [entry.env]
    if trained_on:  # where the spaces allow it, a model plays the static or the online form of its environment
        return [next((twins[online] for twins in _TWINS if trained_on in twins), trained_on)]
    if instance.queues:
        return [QUEUE_ID]
    ids = [ONLINE_ID] if online else list(STATIC_IDS)
    return [*ids, ALLOCATE_IDS[online]] if is_model(entry.policy) else ids[:1]


def _environment(
    entry: Policy, trained: dict[str, Any], instance: Instance, allocator: str | None
) -> tuple[str, dict[str, Any]]:
    """The id and the arguments of the environment that a policy plays on this instance."""
    model, ids = entry.policy, _candidate_ids(entry, trained.get("env"), instance)
    arguments = {**trained, **entry.options(), "instance": instance}
    arguments.pop("env", None)
    if allocator or entry.inner_loop is not None:  # the allocator of its training belongs to that inner loop
        arguments["allocator"] = allocator
    observations: list[dict[str, Any]] = [{}]
    if ids[0] in MARKET_IDS:
        for name in arguments.keys() - {"instance", "allocator"}:
            raise InputError(f"{name}: {ids[0]} has its own")
    elif "observation" not in arguments:
        names = NAMES if is_model(model) and ids[0] not in (*PRICES_IDS, QUEUE_ID) else [PRICED]
        observations = [{"observation": name} for name in names]
    if not is_model(model):
        return ids[0], {**arguments, **observations[0]}
    own = {env_id: more for env_id in ids if (more := _own_arguments(env_id, model, instance)) is not None}
    fitting = []
    for env_id, observation in itertools.product(own, observations):
        tried = {**arguments, **own[env_id], **observation}
        if (env_id, tried.get("observation")) != (WHOLE_ID, USAGE) and _fits(model, env := gym.make(env_id, **tried)):
            check_unwrapped(model, env.observation_space, entry.options())
            fitting.append((env_id, tried))
    if len(fitting) == 1:
        return fitting[0]
    if fitting:  # a guess could score the model on inputs that it never saw
        raise InputError(f"the model's spaces fit {' and '.join(env_id for env_id, _ in fitting)}; name its env")
    advice = (
        f"it was trained on {trained['env']}, with another size, observation or wrapper"
        if "env" in trained
        else "name its observation, if it is your own"
    )
    raise InputError(
        f"the model's observations of the shape {_shapes(model.observation_space)} and its actions, "
        f"{model.action_space}, fit no environment on {instance!r}; {advice}"
    )


def player(entry: Policy) -> Callable[[Instance, float | None, int, str | None], Result]:
    """As a solver. A model plays as it was trained, but for what ``entry`` names, or else is refused."""
    entry = dataclasses.replace(entry, vec_normalize=find_normalizer(entry.policy, entry.vec_normalize))
    trained = trained_options(entry.policy, entry.options()) if is_model(entry.policy) else {}
    return partial(play, entry, trained=trained)


def play(
    entry: Policy,
    instance: Instance,
    time_limit: float | None,
    seed: int,
    allocator: str | None,
    trained: dict[str, Any] | None = None,
) -> Result:
    """One episode. It is played to its end whatever the time limit, and flagged if it overruns."""
    env_id, arguments = _environment(entry, trained or {}, instance, allocator)
    warm_up_env(env_id, arguments)
    timer, env = Timer(time_limit), gym.make(env_id, disable_env_checker=True, **arguments)
    inner: Any = env.unwrapped
    policy = _acting(entry.policy) if is_model(entry.policy) else entry.policy
    if isinstance(getattr(entry.policy, "action_space", None), gym.spaces.Box):
        env = _scored(env)

    def act(observation: Any, mask: Array) -> Any:
        try:
            return policy(entry.vec_normalize.normalize_obs(observation) if entry.vec_normalize else observation, mask)
        except Exception as error:
            shown = f"{env_id} with the observation {name_of(arguments.get('observation', 'market'))}"
            raise InputError(
                f"the policy raised {type(error).__name__}: {error}. It played {shown}; "
                "if it expects another, name its observation or env"
            ) from error

    replaced = play_episode(env, act, seed=seed)
    return scored(instance, Answer(inner.solution, replaced=replaced), timer)
