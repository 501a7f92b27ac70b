"""Make the weights of ``learned`` and ``learned-online``: ``python benchmarks/train_learned.py [NAME ...]``.

It resumes if it was stopped.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from drawn_scenarios import varied

import agents
import mec_env
from agents.trainers.families import draw_scenario

WEIGHTS = Path(agents.__file__).parent / "weights"
MOST_SERVERS, MOST_REQUESTS, HORIZON = 6, 320, 700  # a larger instance would only make each step slower
STATIC_PAPER, STATIC_VARIED, ONLINE_PAPER = 0.3, 0.5, 0.3  # shares. The rest are drawn as the generalists' are
COMMON = {"observation": "usage", "inner_loop": "baselines:SparingLoop"}
# Across so many scenarios, reinforcement learning after imitation did not lower the median gap on validation instances.
STATIC = {"imitate": "price", "imitation_steps": 900_000, "steps": 0, "validation_instances": 48}
ONLINE = {"env": "JCORA-Online-v0", "imitate": "generalist-online", "validation_instances": 16}


def static_instances():
    """One of each scenario, from a training seed."""
    for seed in mec_env.TRAINING_SEEDS:
        random = np.random.default_rng(seed)
        kind = random.random()
        if kind < STATIC_PAPER + STATIC_VARIED:
            instance = mec_env.generate("paper", seed, **({} if kind < STATIC_PAPER else varied(random)))
        else:
            instance = mec_env.generate(draw_scenario(random, online=False), seed)
        if instance.num_servers <= MOST_SERVERS and instance.num_requests <= MOST_REQUESTS:
            yield instance


def online_instances():
    for seed in mec_env.TRAINING_SEEDS:
        random = np.random.default_rng(seed)
        scenario = "paper" if random.random() < ONLINE_PAPER else draw_scenario(random, online=True)
        yield mec_env.generate_online(scenario, seed, horizon=HORIZON)


RECIPES = {"learned": (static_instances, 700, STATIC), "learned-online": (online_instances, 250, ONLINE)}


def train(name):
    (draw, count, settings), folder = RECIPES[name], Path("runs", name)
    instances = list(itertools.islice(draw(), count))
    agent = agents.train(folder, resume=(folder / "run.json").exists(), instances=instances, **COMMON, **settings)
    agent.save(WEIGHTS / f"{name}.safetensors")


if __name__ == "__main__":
    for name in sys.argv[1:] or RECIPES:
        train(name)
