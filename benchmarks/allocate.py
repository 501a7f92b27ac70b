"""What SAC gains or loses by setting the speeds itself: ``python benchmarks/allocate.py``.

It is trained on ``binary`` with the settings of ``stock.py``, with and without that choice, and plays the suite.
"""

from functools import partial

import gymnasium as gym
import numpy as np
import stock
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from tables import print_table, three_figures

import baselines
import jcora
from jcora.policies import play
from mec_env.wrappers import ScoreActions

SUITE, OBSERVATION, ALLOCATE = "binary", "plain", "JCORA-Allocate-v0"
SEEDS, STEPS, ENVIRONMENTS = range(3), 50_000, 16


def trained(env_id, seed):
    def make():
        make_env = partial(gym.make, env_id, scenario=SUITE, observation=OBSERVATION)
        return make_env(clock_entries=1) if env_id == ALLOCATE else ScoreActions(make_env())

    settings = stock.ALGORITHMS["SAC"].settings
    envs = VecNormalize(DummyVecEnv([make] * ENVIRONMENTS), norm_obs=False, gamma=settings["gamma"])
    return jcora.Policy(
        SAC("MlpPolicy", envs, seed=seed, **settings).learn(STEPS), env_id, OBSERVATION, None, None, False
    )


def with_the_slaves_speeds(policy):
    return lambda instance: baselines.GtdaLoop().allocate(instance, play(policy, instance, None, 0, None).solution)


def line(title, entries):
    """The figures are the means over the training seeds."""
    summaries = [jcora.benchmark({"it": each}, SUITE, progress=False).summary["it"] for each in entries]
    gaps = three_figures(*(np.mean([each[key] for each in summaries]) for key in ("gap", "median_gap", "acceptance")))
    latency_s = np.mean([each["mean_latency_s"] for each in summaries])
    return [title, gaps, ", ".join(f"{each['gap']:.1%}" for each in summaries), f"{latency_s:.3f}"]


def main():
    torch.set_num_threads(1)
    middle = jcora.Policy(lambda _, mask: np.zeros(len(mask) + 6), ALLOCATE)
    own, usual = ([trained(env_id, seed) for seed in SEEDS] for env_id in (ALLOCATE, "JCORA-v0"))
    lines = {
        "SAC, with its own speeds": own,
        "The same decisions, with the slave's speeds": map(with_the_slaves_speeds, own),
        "SAC on `JCORA-v0`, with the slave's speeds": usual,
        "The middle of the box": [middle],
        "`price`": ["price"],
    }
    print_table(
        ["", "gaps and acceptance", "mean gap of each seed", "latency s"], [line(*each) for each in lines.items()]
    )


if __name__ == "__main__":
    main()
