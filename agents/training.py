"""A training run, top to bottom."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich.progress import Progress
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger, configure

from agents.agent import Agent, Design
from agents.networks.pricing import GAMES
from agents.storage.checkpoint import Curve, load_checkpoint, save_checkpoint
from agents.storage.inputs import without_paths
from agents.storage.loading import agent_of, load
from agents.storage.run_folder import RunFolder
from agents.trainers.algorithms import make_model, network_of, rollout_steps, start_round
from agents.trainers.defaults import LONG_EPISODE, new_settings
from agents.trainers.imitation import ROUNDS, imitate
from agents.trainers.multi_agent import MultiAgentVecEnv
from agents.trainers.pricing import PricingTrainer
from agents.trainers.pricing_ppo import PricingPpoTrainer
from agents.trainers.settings import EVOLUTION, GROUPED, TrainSettings
from agents.trainers.shaping import LearnerRewards
from agents.trainers.training_envs import TrainingEnv, batched_env, episode_steps, make_env, shares, training_shares
from agents.trainers.validation import Validator, merit, yardstick_of
from agents.trainers.verdict import verdict
from mec_env import InputError
from mec_env.aliases import PathLike
from mec_env.envs import ObservationLayout
from mec_env.files.folders import exclusive
from mec_env.files.spreadsheets import write_csv
from mec_env.progress import heartbeat, progress_bar
from mec_env.queues.observation import layout_of

_ADDED_SINCE = ("users_in_own_cell", "path_loss_from_m")  # a run from 0.2.0 goes on without them
_SAME_COST = 1e-6
_MOST_EPISODES_TAUGHT = 64  # side by side


def train(
    out: PathLike, *, resume: bool = False, overwrite: bool = False, progress: bool = True, **settings: Any
) -> Agent:
    """Train an agent into the folder ``out`` and return its best model.

    Args:
        resume: go on from the last checkpoint in ``out``. The result is that of an unbroken run.
        overwrite: replace the run in ``out``.
        progress: show a progress bar, each validation, and where the run ends up, on standard error.
        settings: any of ``TrainSettings``, such as ``init`` or ``instances``.
    """
    return train_in(RunFolder(Path(out)), settings, resume, overwrite, progress)


def train_in(folder: RunFolder, settings: dict[str, Any], resume: bool, overwrite: bool, progress: bool) -> Agent:
    if resume and overwrite:
        raise InputError("give resume or overwrite, not both")
    chosen = _resumed(folder, settings) if resume else new_settings(settings)
    first = load(chosen.init) if chosen.init and not (resume and folder.checkpoint.exists()) else None
    with ExitStack() as stack:
        if chosen.env in GAMES or chosen.algo == EVOLUTION:
            trainer = (PricingTrainer if chosen.algo == EVOLUTION else PricingPpoTrainer)(chosen, first)
            run = partial(_learn_prices, chosen, trainer, folder, progress)
        else:
            env = stack.enter_context(closing(make_env(chosen)))
            run = partial(_run, chosen, env, folder, first, progress)
            if first:
                first._check_fits(env.layout)
        stack.enter_context(exclusive(folder.path))
        stack.enter_context(_lean_torch())
        if resume:
            folder.check_inputs(chosen)
            folder.copy_instances(chosen)
        else:
            folder.check_free(overwrite)
            folder.start(chosen, settings.get("instances"))
        run()
    return load(folder.path)


def _resumed(folder: RunFolder, changes: dict[str, Any]) -> TrainSettings:
    """The stored settings, though a file that has moved may be named by its new path."""
    stored = folder.stored_settings(changes.get("instances"))
    asked, before = stored.replace(**changes), without_paths(stored)
    if len(asked.scenarios) == len(stored.scenarios):
        kept = [{name: getattr(each, name) for name in _ADDED_SINCE} for each in stored.scenarios]
        asked = asked.replace(scenarios=[new.replace(**own) for new, own in zip(asked.scenarios, kept, strict=True)])
    for name, value in without_paths(asked).items():
        if value != before[name]:
            raise InputError(f"{folder.path}: {name} differs from the run's; resume takes the stored settings")
    return asked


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


def _reward_scales(settings: TrainSettings, env: TrainingEnv, validator: Validator) -> list[float]:
    """For each of the environment's episodes."""
    sources, counts = zip(*training_shares(settings), strict=True)
    scales = [settings.reward_scale / validator.typical_cost(source.get("scenario")) for source in sources]
    if isinstance(env, MultiAgentVecEnv):  # its scenarios may seat different numbers of agents
        return list(np.repeat(np.repeat(scales, len(env.sizes) // len(scales)), env.sizes).tolist())
    return list(np.repeat(scales, counts).tolist())


class _Log:
    """A run's validations: its curve, its best model, its TensorBoard logs and what it shows."""

    def __init__(self, settings: TrainSettings, folder: RunFolder, show: bool) -> None:
        self._settings, self._folder, self._show, self._started = settings, folder, show, time.perf_counter()
        with heartbeat("training", show) as report:
            report("finding the rivals' costs and the bound on the validation instances")
            self.validator = Validator(settings)
        self.curve: Curve = []

    @cached_property
    def logger(self) -> Logger:
        return configure(str(self._folder.tensorboard), ["tensorboard"])

    @contextmanager
    def shown(self) -> Iterator[Progress]:
        """Surrounds the training, which ends with the verdict."""
        with progress_bar(self._show) as self._bar, closing(self.logger):
            yield self._bar
            for sentence in verdict(self._settings, self.curve) if self._show else ():
                self._bar.console.print(sentence, soft_wrap=True, markup=False)

    def resume(self, curve: Curve) -> None:
        if not math.isclose(yardstick_of(curve[-1])[1], self.validator.yardstick_cost, rel_tol=_SAME_COST):
            raise InputError(f"{self._folder.path}: its scenarios now give other instances; has a file been edited?")
        self.curve, self._started = curve, time.perf_counter() - curve[-1]["seconds"]

    def validate(
        self, agent: Agent, steps: int, env_seconds: float, save: Callable[[Path, Curve], None] | None
    ) -> None:
        """The best model is replaced only by a better one, so no later step undoes what an earlier one learnt.

        ``save`` writes a checkpoint.
        """
        scores, folder = self.validator.score(agent), self._folder
        if all(merit(scores) < merit(point) for point in self.curve):
            agent.save(folder.best)
        seconds = {"seconds": time.perf_counter() - self._started, "env_seconds": env_seconds}
        self.curve.append({"steps": steps, **seconds, **scores})
        write_csv(folder.curve, self.curve)
        if save:
            save(folder.checkpoint, self.curve)
        for name, value in scores.items():
            self.logger.record(f"validation/{name}", value)
        self.logger.dump(steps)
        if self._show:
            self._bar.console.print(_describe(self.curve[-1]), soft_wrap=True)


def _design(settings: TrainSettings, layout: ObservationLayout) -> Design:
    return Design(**{name: getattr(settings, name) for name in Design.model_fields.keys() - {"layout"}}, layout=layout)


def _learn_prices(
    settings: TrainSettings, trainer: PricingTrainer | PricingPpoTrainer, folder: RunFolder, show: bool
) -> None:
    log = _Log(settings, folder, show)
    layout = layout_of(servers=1) if settings.queued else GAMES[settings.env].layout  # the weights suit any number
    agent = agent_of(trainer.network, _design(settings, layout))
    if folder.checkpoint.exists():
        log.resume(trainer.load(folder.checkpoint))
    with log.shown() as bar:
        if not log.curve and settings.init:
            log.validate(agent, trainer.steps, trainer.env_seconds, trainer.save)
        task = bar.add_task("training", total=settings.steps)
        while not log.curve or trainer.steps < settings.steps:
            for steps in trainer.learn():
                bar.update(task, completed=min(steps, settings.steps))
            log.validate(agent, trainer.steps, trainer.env_seconds, trainer.save)


def _run(settings: TrainSettings, env: TrainingEnv, folder: RunFolder, first: Agent | None, show: bool) -> None:
    log = _Log(settings, folder, show)
    scales = _reward_scales(settings, env, log.validator)
    model = make_model(settings, LearnerRewards(env, env.layout, scales, settings.gamma, settings.shaping), env.layout)
    agent = agent_of(network_of(model), _design(settings, env.layout))
    if first:
        agent._take_weights(first)
    if folder.checkpoint.exists():
        log.resume(load_checkpoint(folder.checkpoint, model))
        env.seconds = log.curve[-1]["env_seconds"]
    model.set_logger(log.logger)

    def save(path: Path, curve: Curve) -> None:
        save_checkpoint(path, model, curve)

    def validate(checkpoint: bool = True) -> None:
        log.validate(agent, model.num_timesteps, env.seconds, save if checkpoint else None)

    with log.shown() as bar:
        if not log.curve and (first or settings.imitate):
            if first and settings.imitate:
                validate(checkpoint=False)
            if settings.imitate:
                task = bar.add_task(f"imitating {settings.imitate}", total=ROUNDS)
                for number in _imitate(agent, model, settings):
                    bar.advance(task)
                    if number == 0 and episode_steps(settings) > LONG_EPISODE:  # the wait would be long
                        validate(checkpoint=False)
            validate()
        task = bar.add_task("training", total=settings.steps)
        while not log.curve or model.num_timesteps < settings.steps:
            _learn_one_round(model, settings, lambda steps: bar.update(task, completed=min(steps, settings.steps)))
            validate()


def _imitate(agent: Agent, model: BaseAlgorithm, settings: TrainSettings) -> Iterator[int]:
    assert settings.imitate
    episodes = min(max(settings.imitation_steps // ROUNDS // max(episode_steps(settings), 1), 1), _MOST_EPISODES_TAUGHT)
    with closing(batched_env(settings, shares(settings, episodes, samples=1))) as env:
        env.seed(settings.seed * env.num_envs)
        yield from imitate(
            network_of(model), agent.predict, env, settings.imitate, settings.online, settings.imitation_steps
        )


def _learn_one_round(model: BaseAlgorithm, settings: TrainSettings, report: Callable[[int], None]) -> None:
    """Train up to the next checkpoint."""
    start_round(model, settings)
    rollout = rollout_steps(settings) * model.n_envs
    episodes = 1 if settings.algo == GROUPED else 2  # a round must outlast an episode, or endings are never seen
    steps = max(settings.checkpoint_steps, episodes * episode_steps(settings) * model.n_envs)

    def on_step(*_: object) -> bool:
        report(model.num_timesteps)
        return True

    left = settings.steps - model.num_timesteps
    model.learn(min(math.ceil(steps / rollout) * rollout, left), on_step, reset_num_timesteps=False)


def _describe(point: dict[str, float]) -> str:
    yardstick, its_cost = yardstick_of(point)
    return (
        f"{point['steps']:>9,.0f} steps {point['seconds']:4.0f} s  cost {point['cost']:#.4g} "
        f"({yardstick} {its_cost:#.4g})  gap {point['gap']:.1%}, median {point['median_gap']:.1%}  "
        f"accepted {point['acceptance']:.2%}"
    )
