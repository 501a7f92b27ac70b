"""Make the weights of ``pricing``: ``python benchmarks/train_pricing.py``. It resumes if it was stopped."""

import itertools
from pathlib import Path

import numpy as np
from drawn_scenarios import log_uniform, varied

import agents
import mec_env
from agents.trainers.families import draw_scenario

WEIGHTS = Path(agents.__file__).parent / "weights"
INSTANCES, MOST_REQUESTS = 1000, 240  # a larger instance would only make each episode slower
PRESETS = ("paper", "libraries", "memory", "backhaul", "overload", "uplink", "latency", "binary")
OF_A_PRESET, VARIED = 0.5, 0.35  # shares. The rest are drawn as the generalists' are
WITH_DELAY, WITH_UPLINK = 0.1, 0.1  # shares of the drawn scenarios
SETTINGS = {
    "env": "JCORA-Prices-v0",
    "width": 12,
    "num_envs": 64,
    "steps": 716_800,
    "learning_rate": 0.2,
    "checkpoint_steps": 358_400,
    "validation_instances": 24,
}


def scenario_of(random):
    kind = random.random()
    if kind < OF_A_PRESET:
        return mec_env.load_scenario(str(random.choice(PRESETS)))
    drawn = mec_env.load_scenario(**varied(random)) if kind < OF_A_PRESET + VARIED else draw_scenario(random, False)
    if random.random() < WITH_DELAY:
        drawn = drawn.replace(delay_cost_per_s=log_uniform(random, 0.005, 0.1))
    if random.random() < WITH_UPLINK:
        drawn = drawn.replace(uplink_channels=log_uniform(random, 2, 8))
    return drawn


def instances():
    """One of each scenario, from a training seed."""
    for seed in mec_env.TRAINING_SEEDS:
        instance = mec_env.generate(scenario_of(np.random.default_rng(seed)), seed)
        if instance.num_requests <= MOST_REQUESTS:
            yield instance


def train():
    folder, drawn = Path("runs", "pricing"), list(itertools.islice(instances(), INSTANCES))
    agent = agents.train(folder, resume=(folder / "run.json").exists(), instances=drawn, **SETTINGS)
    agent.save(WEIGHTS / "pricing.safetensors")


if __name__ == "__main__":
    train()
