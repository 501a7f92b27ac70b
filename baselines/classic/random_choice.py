"""Solvers that play an environment."""

from collections.abc import Callable

import numpy as np

from baselines.result import Answer, Job
from mec_env import Solution
from mec_env.envs import JcoraEnv, JcoraOnlineEnv


def play(env: JcoraEnv, act: Callable[[], int]) -> Solution:
    """Finish the episode that ``env`` has been reset to."""
    while not env.step(act())[2]:
        pass
    return env.solution


def random_policy(job: Job) -> Answer:
    """The floor: any unmasked action, with equal chance."""
    env, random = (
        (JcoraOnlineEnv if job.instance.online else JcoraEnv)(instance=job.instance, allocator=job.allocator),
        np.random.default_rng(job.seed),
    )
    env.reset()
    return Answer(play(env, lambda: int(random.choice(np.flatnonzero(env.action_masks())))))
