"""A user's own set of instances or generator, as the source of an environment's episodes."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from mec_env.aliases import PathLike
from mec_env.errors import InputError, brief
from mec_env.files.instance_json import load_instance
from mec_env.problem.instance import Instance
from mec_env.scenario.own_generator import own_instance
from mec_env.scenario.sources import Replay, Source
from mec_env.seeds import TRAINING_SEEDS

InstancesLike: TypeAlias = Instance | PathLike | Iterable[Instance | PathLike]
OTHER_SPACES = (
    "instances: they give different spaces. All need one number of servers, the plain and graph observations need "
    "limits in all or in none, a graph needs GraphObservation(links=N) for the most links, and JCORA-Batch-v0 needs "
    "one number of requests"
)
_SOLUTION_SUFFIX = ".solution.json"
_SAMPLES = 16  # of a generator's training instances, from which the spaces take their sizes


def _loaded(given: object) -> Iterator[Instance]:
    if isinstance(given, Instance):
        yield given
    elif not isinstance(given, str | os.PathLike):
        raise InputError(f"instances: expected an Instance, a file or a folder, not {brief(given)}")
    elif Path(given).is_dir():
        files = [path for path in sorted(Path(given).glob("[!.]*.json")) if not path.name.endswith(_SOLUTION_SUFFIX)]
        if not files:
            raise InputError(f"instances: the folder {given} holds no .json file of an instance")
        yield from map(load_instance, files)
    else:
        yield load_instance(given)


def load_instances(given: InstancesLike) -> tuple[Instance, ...]:
    """A folder stands for its ``.json`` files in order of name, but for those that end in ``.solution.json``."""
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    instances = tuple(instance for each in listed for instance in _loaded(each))
    if not instances:
        raise InputError("instances: the list is empty")
    if len({each.online for each in instances}) > 1:
        raise InputError("instances: some are static and some online")
    if len({each.queues for each in instances}) > 1:
        raise InputError("instances: some have queues and some do not")
    return instances


class Collection(Replay):
    """Seed ``k`` gives instance ``k``, counted round the set. Each may have its own network, of one size."""

    def __init__(self, instances: Sequence[Instance], copies: int = 1) -> None:
        super().__init__(instances[0])
        for number, each in enumerate(instances):
            if each.num_servers != instances[0].num_servers:
                raise InputError(
                    f"instances: number {number} has {each.num_servers} servers and the first has "
                    f"{instances[0].num_servers}, but an environment has one action space"
                )
        self.instances, self.copies = instances, copies
        self.longest_chain = max(Replay(each).longest_chain for each in instances)

    def of_seed(self, seed: int) -> Source:
        return Replay(self.instances[seed % len(self.instances)])

    def seeds_of_each_shape(self) -> list[int]:
        """One instance for each combination of what the spaces can depend on."""
        shapes = {(each.limited, len(each.links), each.num_requests): k for k, each in enumerate(self.instances)}
        return list(shapes.values())


class OwnGenerator(Replay):
    """A user's function from a seed to an instance. The spaces are those of the largest of its first few."""

    def __init__(self, name: str, online: bool | None) -> None:
        samples = [own_instance(name, seed, online) for seed in TRAINING_SEEDS[:_SAMPLES]]
        super().__init__(max(samples, key=lambda each: (each.num_requests, len(each.links))))
        self._name, self.copies = name, 1
        self.longest_chain = max(Replay(each).longest_chain for each in samples)

    def of_seed(self, seed: int) -> Source:
        instance = own_instance(self._name, seed, self.online)
        if instance.queues != self.queues:
            raise InputError(f"generator: only some of its instances have queues; see that of seed {seed}")
        return Replay(instance)
