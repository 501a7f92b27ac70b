"""Make the weights of ``pricing``: ``python benchmarks/train_pricing.py``. It resumes if it was stopped."""

import itertools
from pathlib import Path

import numpy as np
from drawn_scenarios import log_uniform, varied

import agents
import mec_env
from agents.trainers.families import draw_scenario

WEIGHTS = Path(agents.__file__).parent / "weights"
INSTANCES, MOST_REQUESTS = 1500, 260  # a larger instance would only make each episode slower
PRESETS = ("paper", "libraries", "memory", "backhaul", "overload", "uplink", "latency", "binary")
OF_A_PRESET, VARIED = 0.35, 0.45  # shares. The rest are drawn as the generalists' are
# Shares of the drawn scenarios. Where servers are short and rejections dear, prices must climb furthest.
WITH_DELAY, WITH_UPLINK, WITH_NARROW_LINKS, WITH_SHORT_SERVERS = 0.1, 0.1, 0.15, 0.25
SETTINGS = {
    "env": "JCORA-Prices-v0",
    "width": 8,
    "num_envs": 64,
    "steps": 2_048_000,
    "learning_rate": 0.25,
    "checkpoint_steps": 512_000,
    "validation_instances": 100,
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
    if random.random() < WITH_NARROW_LINKS:
        drawn = drawn.replace(link_bandwidth_bps=log_uniform(random, 1.5e5, 6e5))
    if random.random() < WITH_SHORT_SERVERS:
        capacities = np.multiply(drawn.server_capacity_hz, random.uniform(0.4, 0.8)).tolist()
        drawn = drawn.replace(server_capacity_hz=capacities, reject_penalty=log_uniform(random, 1, 20))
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
