"""A training run, top to bottom."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import configure

from agents.agent import Agent, Design
from agents.algorithms import make_model, network_of, rollout_steps
from agents.checkpoint import Curve, load_checkpoint, save_checkpoint
from agents.features import feature_layout
from agents.imitation import imitate
from agents.inputs import without_paths
from agents.loading import load
from agents.run_folder import RunFolder
from agents.settings import CONTINUOUS, ONLINE, WHOLE, TrainSettings
from agents.shaping import LearnerRewards
from agents.societies import SocietyVecEnv
from agents.validation import Validator, merit
from agents.vec_env import BatchedVecEnv, WholeVecEnv, make_batch
from mec_env import InputError
from mec_env.aliases import PathLike
from mec_env.files.folders import exclusive
from mec_env.multi_agent.society import Society
from mec_env.progress import heartbeat, progress_bar
from mec_env.scenario.sources import Generator

_SAME_COST = 1e-6
TrainingEnv = BatchedVecEnv | WholeVecEnv | SocietyVecEnv


def train(
    out: PathLike, *, resume: bool = False, overwrite: bool = False, progress: bool = True, **settings: Any
) -> Agent:
    """Train an agent into the folder ``out`` and return its best model.

    Args:
        resume: go on from the last checkpoint in ``out``. The result is that of an unbroken run.
        overwrite: replace the run in ``out``.
        progress: show a progress bar and each validation on standard error.
        settings: any of ``TrainSettings``.
    """
    folder = RunFolder(Path(out))
    if resume and overwrite:
        raise InputError("give resume or overwrite, not both")
    chosen = _resumed(folder, settings) if resume else TrainSettings(**settings)
    with closing(_make_env(chosen)) as env, exclusive(folder.path), _lean_torch():
        if resume:
            folder.check_inputs(chosen)
        else:
            folder.check_free(overwrite)
            folder.start(chosen)
        _run(chosen, env, folder, progress)
    return load(folder.path)


def _resumed(folder: RunFolder, changes: dict[str, Any]) -> TrainSettings:
    """The stored settings, though a file that has moved may be named by its new path."""
    stored = folder.stored_settings()
    asked, before = stored.replace(**changes), without_paths(stored)
    for name, value in without_paths(asked).items():
        if value != before[name]:
            raise InputError(f"{folder.path}: {name} differs from the run's; resume takes the stored settings")
    return asked


def _societies(settings: TrainSettings) -> list[Society]:
    """As many of each scenario as seat about ``num_envs`` agents in all. Online, one agent acts at a time."""
    online, arguments = settings.env == ONLINE, settings.env_arguments()
    assert settings.agents
    make = partial(Society, settings.agents, online=online, **arguments)
    first = [make(scenario=scenario) for scenario in settings.scenarios]
    seats = sum(1 if online else len(society.owners.names) for society in first)
    return [
        society
        for one, scenario in zip(first, settings.scenarios, strict=True)
        for society in (one, *(make(scenario=scenario) for _ in range(settings.num_envs // seats - 1)))
    ]


def _make_env(settings: TrainSettings) -> TrainingEnv:
    arguments, scores = settings.env_arguments(), settings.algo in CONTINUOUS
    env: TrainingEnv
    if settings.env == WHOLE:
        env = WholeVecEnv(settings.num_envs, scores, scenario=settings.scenarios[0], **arguments)
    elif settings.agents:
        env = SocietyVecEnv(_societies(settings), tolls=settings.shaping)
    else:
        each = max(settings.num_envs // len(settings.scenarios), 1)
        arguments.update(autoreset_mode=AutoresetMode.SAME_STEP, threads=1)
        batches = [make_batch(settings.env, each, scenario=scenario, **arguments) for scenario in settings.scenarios]
        layouts = {feature_layout(batch.layout, batch.single_observation_space) for batch in batches}
        if settings.policy == "mlp" and len(layouts) > 1:
            raise InputError("policy: mlp needs the same number of servers in every scenario; use shared")
        if len({(layout.global_names, layout.server_names) for layout in layouts}) > 1:
            raise InputError("scenarios: their observations have different entries, so no one policy fits them all")
        env = BatchedVecEnv(batches, scores=scores)
    if settings.policy == "shared" and not env.layout.server_names:
        raise InputError("policy: shared needs a block for each server, which your own observation lacks; use mlp")
    return env


@contextmanager
def _lean_torch() -> Iterator[None]:
    """One thread is as fast for networks this small, and makes sums repeatable."""
    threads, validating = torch.get_num_threads(), torch.distributions.Distribution._validate_args
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(validating)


def _run(settings: TrainSettings, env: TrainingEnv, folder: RunFolder, show: bool) -> None:
    started = time.perf_counter()
    with heartbeat("training", show) as report:
        report("finding GTDA's cost and the bound on the validation instances")
        validator = Validator(settings)
    scales = [settings.reward_scale / cost for cost in validator.typical_costs]
    if isinstance(env, SocietyVecEnv):  # its scenarios may seat different numbers of agents
        scales = np.repeat(np.repeat(scales, len(env.sizes) // len(scales)), env.sizes).tolist()
    model = make_model(settings, LearnerRewards(env, env.layout, scales, settings.gamma, settings.shaping), env.layout)
    remembered = {name: getattr(settings, name) for name in Design.model_fields.keys() - {"layout"}}
    design = Design(**remembered, layout=env.layout)
    agent = Agent(network_of(model), design)
    curve: Curve = load_checkpoint(folder.checkpoint, model) if folder.checkpoint.exists() else []
    if curve:
        if not math.isclose(curve[-1]["gtda_cost"], validator.gtda_cost, rel_tol=_SAME_COST):
            raise InputError(f"{folder.path}: its scenarios now give other instances; has a file been edited?")
        started, env.seconds = time.perf_counter() - curve[-1]["seconds"], curve[-1]["env_seconds"]
    model.set_logger(configure(str(folder.tensorboard), ["tensorboard"]))
    with progress_bar(show) as bar, closing(model.logger):
        task = bar.add_task("training", total=settings.steps)
        while not curve or model.num_timesteps < settings.steps:
            if settings.imitate and not curve:
                imitate(network_of(model), settings, env.layout)
            else:
                _learn_one_round(model, settings, lambda steps: bar.update(task, completed=min(steps, settings.steps)))
            scores = validator.score(agent)
            if all(merit(scores) < merit(point) for point in curve):
                agent.save(folder.best)
            seconds = {"seconds": time.perf_counter() - started, "env_seconds": env.seconds}
            curve.append({"steps": model.num_timesteps, **seconds, **scores})
            folder.write_curve(curve)
            save_checkpoint(folder.checkpoint, model, curve)
            for name, value in scores.items():
                model.logger.record(f"validation/{name}", value)
            model.logger.dump(model.num_timesteps)
            if show:
                bar.console.print(_describe(curve[-1]), soft_wrap=True)


def _learn_one_round(model: BaseAlgorithm, settings: TrainSettings, report: Callable[[int], None]) -> None:
    """Train up to the next checkpoint.

    Each round seeds everything afresh and starts new episodes. So a checkpoint needs no state of
    generators or environments, and a resumed run repeats an unbroken one exactly.
    """
    model.set_random_seed(int(np.random.SeedSequence([settings.seed, model.num_timesteps]).generate_state(1)[0]))
    model._last_obs = None
    rollout = rollout_steps(settings) * model.n_envs
    steps = math.ceil(max(settings.checkpoint_steps, 2 * _episode_steps(settings) * model.n_envs) / rollout) * rollout

    def on_step(*_: object) -> bool:
        report(model.num_timesteps)
        return True

    model.learn(min(steps, settings.steps - model.num_timesteps), on_step, reset_num_timesteps=False)


def _episode_steps(settings: TrainSettings) -> int:
    """The most steps that an episode can take. A round must outlast it, or endings are never seen."""
    if settings.env == WHOLE:
        return 1
    if settings.env == ONLINE:
        return max(scenario.horizon for scenario in settings.scenarios)
    ledgers = [Generator(scenario).blank(1) for scenario in settings.scenarios]
    if settings.agents:
        return max(Society(settings.agents, each).most_rounds() for each in settings.scenarios)
    return max((each.functions if settings.env == "JCORA-Chain-v0" else each.requests).size for each in ledgers)


def _describe(point: dict[str, float]) -> str:
    return (
        f"{point['steps']:>9,.0f} steps {point['seconds']:4.0f} s  cost {point['cost']:.4f}  "
        f"(GTDA {point['gtda_cost']:.4f})  gap to bound {point['gap']:.1%}, median {point['median_gap']:.1%}, "
        f"worst {point['worst_gap']:.1%}  accepted {point['acceptance']:.2%}"
    )
