"""The environments of a training run, from its settings."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from gymnasium.vector import AutoresetMode

from agents.networks.architectures import MLP, SHARED
from agents.serving.environments import make_batch
from agents.serving.features import feature_layout
from agents.trainers.multi_agent import MultiAgentVecEnv
from agents.trainers.settings import (
    ALLOCATE_IDS,
    CHAIN,
    CONTINUOUS,
    MARKET_IDS,
    WHOLE,
    TrainSettings,
    samples_of,
    split_instances,
)
from agents.trainers.vec_env import BatchedVecEnv, SinglesVecEnv
from mec_env import TRAINING_SEEDS, InputError, Instance, generate_online
from mec_env.envs.base import make_source
from mec_env.multi_agent.episode import MultiAgentEpisode
from mec_env.scenario.collection import Collection

TrainingEnv = BatchedVecEnv | SinglesVecEnv | MultiAgentVecEnv
Share = tuple[dict[str, Any], int]  # where some episodes come from, as arguments of an environment, and how many


def _by_shape(instances: Sequence[Instance]) -> list[list[Instance]]:
    """Those that can share an environment."""
    groups: dict[tuple[int, bool], list[Instance]] = {}
    for instance in instances:
        groups.setdefault((instance.num_servers, instance.limited), []).append(instance)
    return list(groups.values())


def shares(settings: TrainSettings, num_envs: int, samples: int) -> list[Share]:
    """Scenarios share the episodes equally, and instances in proportion. Each count is a multiple of ``samples``."""
    if not settings.instances:
        each = max(num_envs // len(settings.scenarios) // samples, 1) * samples
        return [({"scenario": scenario}, each) for scenario in settings.scenarios]
    training = split_instances(settings)[0]
    return [
        (
            {"instances": Collection(own, samples)},
            max(round(num_envs * len(own) / len(training) / samples), 1) * samples,
        )
        for own in _by_shape(training)
    ]


def training_shares(settings: TrainSettings) -> list[Share]:
    return shares(settings, settings.num_envs, samples_of(settings))


def _games(settings: TrainSettings) -> list[MultiAgentEpisode]:
    """As many of each scenario as seat about ``num_envs`` agents in all. Online, one agent acts at a time."""
    assert settings.agents
    make = partial(MultiAgentEpisode, settings.agents, online=settings.online, **settings.env_arguments())
    first = [make(scenario=scenario) for scenario in settings.scenarios]
    seats = sum(1 if settings.online else len(game.owners.names) for game in first)
    return [
        game
        for one, scenario in zip(first, settings.scenarios, strict=True)
        for game in (one, *(make(scenario=scenario) for _ in range(settings.num_envs // seats - 1)))
    ]


def _in_groups(arguments: dict[str, Any], settings: TrainSettings, samples: int) -> dict[str, Any]:
    """Where each seed has a network of its own, the episodes that play one instance are stepped together."""
    if "scenario" not in arguments:
        return arguments
    if not (source := make_source(arguments["scenario"], None, {}, settings.online, settings.queued)).copies:
        return arguments
    source.copies = samples
    return {"instances": source}


def batched_env(settings: TrainSettings, parts: Sequence[Share], samples: int = 1) -> BatchedVecEnv:
    arguments = {**settings.env_arguments(), "autoreset_mode": AutoresetMode.SAME_STEP, "threads": 1}
    batches = [
        make_batch(settings.env, count, **_in_groups(source, settings, samples), **arguments) for source, count in parts
    ]
    layouts = {feature_layout(batch.layout, batch.single_observation_space) for batch in batches}
    if settings.policy == MLP and len(layouts) > 1:
        raise InputError("policy: mlp needs the same number of servers in every scenario; use shared")
    if len({(layout.global_names, layout.server_names) for layout in layouts}) > 1:
        raise InputError(
            "scenarios: their observations have different entries, so no one policy fits them all; "
            "the usage observation has the same ones with and without limits"
        )
    return BatchedVecEnv(batches, scores=settings.algo in CONTINUOUS)


def make_env(settings: TrainSettings) -> TrainingEnv:
    env: TrainingEnv
    if settings.env in (WHOLE, *MARKET_IDS, *ALLOCATE_IDS):
        sources = [source for source, count in training_shares(settings) for _ in range(count)]
        arguments = [{**source, **settings.env_arguments()} for source in sources]
        env = SinglesVecEnv(settings.env, arguments, scores=settings.algo in CONTINUOUS)
    elif settings.agents:
        env = MultiAgentVecEnv(_games(settings), externalities=settings.shaping)
    else:
        env = batched_env(settings, training_shares(settings), samples_of(settings))
    if settings.policy == SHARED and not env.layout.server_names:
        raise InputError("policy: shared needs a block for each server, which your own observation lacks; use mlp")
    return env


def episode_steps(settings: TrainSettings) -> int:
    """The most steps that an episode can take. Where a step is a round, it is the most requests."""
    if settings.env == WHOLE:
        return 1
    if settings.instances:
        return max(len(each.functions if settings.env == CHAIN else each.requests) for each in settings.instances) or 1
    if settings.online:
        return max(
            generate_online(each, TRAINING_SEEDS[0]).num_requests if each.generator else each.horizon
            for each in settings.scenarios
        )
    if settings.agents:
        return max(MultiAgentEpisode(settings.agents, each).most_rounds() for each in settings.scenarios)
    ledgers = [make_source(scenario, None, {}, False).blank(1) for scenario in settings.scenarios]
    return max((each.functions if settings.env == CHAIN else each.requests).size for each in ledgers)
