"""The defaults of a new run that depend on more than its other settings: on a first policy, and on its size."""

from pathlib import Path
from typing import Any

import numpy as np

from agents.agent import Agent
from agents.storage.loading import SHIPPED, load
from agents.trainers.settings import CHAIN, EVOLUTION, GROUPED, TrainSettings
from agents.trainers.training_envs import episode_steps
from mec_env import VALIDATION_SEEDS, InputError, generate_online
from mec_env.core.convert import shared_resources
from mec_env.core.ledger import shared_count
from mec_env.envs.base import make_source
from mec_env.files.text import plain_key

LONG_EPISODE = 1500  # steps. With more, few episodes run side by side, so that the first validation comes soon
_FEW_ENVS, _FEW_VALIDATION_INSTANCES = 16, 2
_LABELS_IN_LONG_EPISODES = 100_000
_STEPS_IN_LONG_EPISODES = 500_000  # since each step of a large network costs far more
_STEPS_AFTER_IMITATION = 240_000  # in long episodes, where more made the validation gap worse
# Beyond this many requests, evolution gets fewer episodes, since each takes longer and its cost varies less.
_MOST_REQUESTS_FOR_ALL_STEPS, _FEWEST_GENERATIONS, _CHECKPOINTS = 200, 100, 4
_RESOURCES_FOR_ALL_STEPS = 6  # online
_SERVERS_FOR_ALL_STEPS = 4  # with queues
_ARRIVAL_OVERHEAD = 6  # the rest of an arrival takes as long as pricing this many resources
_EVOLUTION_FROM_A_START = {"learning_rate": 0.2}
_INHERITED = ("env", "observation", "policy", "width", "standardised", "agents", "power_entry")


def _from_first_policy(given: dict[str, Any], first: Agent) -> dict[str, Any]:
    inherited = {name: getattr(first._design, name) for name in (*_INHERITED, "inner_loop", "rounds")}
    if given.get("env", first.env_id) != first.env_id:  # first, since its other settings may not suit that one
        raise InputError(f"init: {given['init']} has the env {first.env_id!r}, not {given['env']!r}")
    asked = TrainSettings(**{**inherited, **given})
    for name in _INHERITED:
        if getattr(asked, name) != inherited[name]:
            raise InputError(f"init: {given['init']} has the {name} {inherited[name]!r}, not {getattr(asked, name)!r}")
    return {**inherited, **given}


def _for_online_evolution(chosen: TrainSettings) -> dict[str, Any]:
    """A step is an arrival, whose time grows with the number of resources that get a price."""
    if chosen.instances:
        resources = np.mean([len(shared_resources(each)[0]) for each in chosen.instances])
    else:
        sources = (make_source(each, None, {}, True).of_seed(VALIDATION_SEEDS[0]) for each in chosen.scenarios)
        resources = np.mean([shared_count(each.blank(1)) for each in sources])
    share = min((_RESOURCES_FOR_ALL_STEPS + _ARRIVAL_OVERHEAD) / (resources + _ARRIVAL_OVERHEAD), 1)
    fewest = _FEWEST_GENERATIONS * chosen.num_envs * episode_steps(chosen)
    steps = max(round(share * TrainSettings(env=chosen.env).steps), fewest)
    return {"steps": steps, "checkpoint_steps": steps // _CHECKPOINTS}


def _for_queues(chosen: TrainSettings) -> dict[str, Any]:
    """A step is an arrival, whose time grows with the number of servers."""
    examples = chosen.instances or [generate_online(each, VALIDATION_SEEDS[0]) for each in chosen.scenarios]
    share = min(_SERVERS_FOR_ALL_STEPS / np.mean([each.num_servers for each in examples]), 1)
    fewest = _FEWEST_GENERATIONS * chosen.num_envs * episode_steps(chosen)
    steps = max(round(share * TrainSettings(env=chosen.env).steps), fewest)
    return {"steps": steps, "checkpoint_steps": steps // _CHECKPOINTS}


def _for_evolution(chosen: TrainSettings) -> dict[str, Any]:
    """Defaults with which a run takes about as long on a large network as on a small one."""
    if chosen.queued:
        return _for_queues(chosen)
    if chosen.online:
        return _for_online_evolution(chosen)
    defaults: dict[str, Any] = dict(_EVOLUTION_FROM_A_START if chosen.init else {})
    if (requests := episode_steps(chosen)) > _MOST_REQUESTS_FOR_ALL_STEPS:
        num_envs = _FEW_ENVS if requests > LONG_EPISODE else chosen.num_envs
        fewest = _FEWEST_GENERATIONS * num_envs * (chosen.rounds or 1)
        steps = max(chosen.steps * _MOST_REQUESTS_FOR_ALL_STEPS // requests, fewest)
        defaults.update(num_envs=num_envs, steps=steps, checkpoint_steps=steps // _CHECKPOINTS)
        defaults.update({"validation_instances": _FEW_VALIDATION_INSTANCES} if requests > LONG_EPISODE else {})
    return defaults


def new_settings(settings: dict[str, Any]) -> TrainSettings:
    given = {plain_key(name): value for name, value in settings.items()}
    if init := given.get("init"):
        given = _from_first_policy(
            {**given, "init": init if init in SHIPPED else str(Path(init).absolute())}, load(init)
        )
    chosen = TrainSettings(**given)
    if chosen.algo == GROUPED and chosen.env == CHAIN:  # here, since the settings of a stored run must still open
        raise InputError(f"algo: {GROUPED} needs episodes of one length, which {CHAIN} lacks; use maskable-ppo")
    if chosen.algo == EVOLUTION:
        return TrainSettings(**{**_for_evolution(chosen), **given, "instances": chosen.instances})
    if chosen.algo != GROUPED or chosen.online or (steps := episode_steps(chosen)) <= LONG_EPISODE:
        return chosen
    for_long_episodes = {
        "num_envs": _FEW_ENVS,
        "rollout_steps": chosen.rollout_steps * chosen.num_envs // _FEW_ENVS,
        "checkpoint_steps": steps * _FEW_ENVS,
        "validation_instances": _FEW_VALIDATION_INSTANCES,
        "steps": _STEPS_AFTER_IMITATION if chosen.imitate else _STEPS_IN_LONG_EPISODES,
        "imitation_steps": _LABELS_IN_LONG_EPISODES,
    }
    return TrainSettings(**{**for_long_episodes, **given, "instances": chosen.instances})
