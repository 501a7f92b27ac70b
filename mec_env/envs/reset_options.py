"""The options of ``reset``, which choose the instance of one episode."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from mec_env.errors import InputError, brief, unknown
from mec_env.files.instance_json import load_instance
from mec_env.observations.layout import ObservationLayout
from mec_env.problem.checks import check_reserves
from mec_env.problem.instance import Instance
from mec_env.seeds import TRAINING_SEEDS, check_seed

NO_SEED = -1  # the ``instance_seed`` in the ``info`` of an episode whose instance was given
_NAMES = ("instance", "instance_seed")


class Choice(NamedTuple):
    """At most one of the two. With neither, the episode draws a training instance."""

    instance: Instance | None = None
    instance_seed: int | None = None

    def seed(self, random: np.random.Generator) -> int:
        if self.instance is not None:
            return NO_SEED
        return training_seed(random) if self.instance_seed is None else self.instance_seed


def training_seed(random: np.random.Generator) -> int:
    return int(random.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop))


def as_instance(given: object) -> Instance:
    loaded = load_instance(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(loaded, Instance):
        raise InputError(f"instance: expected an Instance or a file, not {brief(loaded)}")
    return loaded


def checked_options(options: Mapping[str, Any] | None, also: Sequence[str] = ()) -> Mapping[str, Any]:
    if not isinstance(options, Mapping | None):
        raise InputError(f'options: expected a dictionary, such as {{"instance": instance}}, not {brief(options)}')
    for name in options or ():
        if name not in (*_NAMES, *also):
            raise unknown("reset option", name, [*_NAMES, *also])
    return options or {}


def choice_of(options: Mapping[str, Any] | None, also: Sequence[str] = ()) -> Choice:
    instance, seed = map(checked_options(options, also).get, _NAMES)
    if instance is not None and seed is not None:
        raise InputError("options: give either an instance or an instance_seed, not both")
    return Choice(None if instance is None else as_instance(instance), None if seed is None else check_seed(seed))


def choices_of(options: Mapping[str, Any], count: int) -> list[Choice]:
    """For a batch, where an option is one value for all episodes, or a list with a value or ``None`` for each."""
    given: list[Any] = [options.get(name) for name in _NAMES]
    if all(each is None for each in given):
        return [Choice()] * count
    columns = [list(each) if np.ndim(each) else [each] * count for each in given]
    for name, column in zip(_NAMES, columns, strict=True):
        if len(column) != count:
            raise InputError(f"{name}: a list needs {count} entries, one for each episode")
    return [choice_of(dict(zip(_NAMES, pair, strict=True))) for pair in zip(*columns, strict=True)]


def check_queued(queues: str | None, queued: bool, argument: str) -> None:
    """Refuse ``queues`` where the environment has none, and their absence where it has."""
    if not queued:
        check_reserves(queues, f"{argument}: this environment")
    elif not queues:
        raise InputError(f'{argument}: JCORA-Queue-v0 and its agents need online instances with queues="fifo"')


def check_sort(instance: Instance, online: bool, queued: bool = False) -> None:
    check_queued(instance.queues, queued, "instance")
    if instance.online != online:
        sorts = ("static", "online")
        raise InputError(f"instance: it is {sorts[instance.online]}, and this environment plays {sorts[online]} ones")


def misfit(cause: str) -> InputError:
    return InputError(f"instance: it does not fit this environment's spaces, since {cause}")


def check_layout(needed: ObservationLayout, own: ObservationLayout) -> None:
    if needed.num_servers != own.num_servers:
        raise misfit(f"it has {needed.num_servers} servers, not {own.num_servers}")
    if needed.num_requests > own.num_requests:
        raise misfit(f"it has {needed.num_requests} requests, and they have room for {own.num_requests}")
    if needed != own:
        raise misfit("this observation has other entries with limits on memory, links or channels than without")


def check_space(needed: spaces.Space[Any], own: spaces.Space[Any]) -> None:
    if needed != own:
        raise misfit(f"its observations lie in {needed}, not {own}")
