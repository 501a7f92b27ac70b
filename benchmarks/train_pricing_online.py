"""Make the weights of ``pricing-online``: ``python benchmarks/train_pricing_online.py``.

A run folder would need a bound for each of its many scenarios, so this calls the trainer itself, and keeps its last
weights.
"""

import logging
from pathlib import Path

import numpy as np

import agents
import mec_env
from agents.agent import Design
from agents.networks.pricing import GAMES
from agents.pricing_agent import PricingAgent
from agents.trainers.families import draw_scenario
from agents.trainers.pricing import PricingTrainer

WEIGHTS = Path(agents.__file__).parent / "weights"
SCENARIOS, HORIZON = 1000, 1000
# Each stage has its steps, and each preset's share of the scenarios that are presets. A rejection swings the cost of
# the rarer ones so much that more of them would make every price too high. The second stage learns the price of memory.
_RARE = dict.fromkeys(("backhaul", "uplink", "latency", "binary"), 0.03)
STAGES = (
    (288_000_000, {"paper": 0.55, "memory": 0.3, "libraries": 0.03, **_RARE}),
    (144_000_000, {"paper": 0.5, "memory": 0.38, **_RARE}),
)
OF_A_PRESET = 0.92  # The other scenarios are drawn as the generalists' are
ON_A_GRID, STILL, BURSTY = 0.1, 0.25, 0.1  # shares of the presets
SETTINGS = {"env": "JCORA-Prices-Online-v0", "width": 8, "num_envs": 64, "learning_rate": 0.06}


def scenario_of(random, presets):
    if random.random() > OF_A_PRESET:
        return draw_scenario(random, online=True).replace(horizon=HORIZON)
    preset, hold_s = str(random.choice(list(presets), p=list(presets.values()))), random.uniform(15, 60)
    at_a_time = random.uniform(1.8, 4.5 if preset == "paper" else 3.6)  # the requests of one user
    traffic = {"hold_s": (hold_s / 3, 5 * hold_s / 3), "arrival_rate_hz": at_a_time / hold_s}
    if random.random() < BURSTY:
        traffic["arrivals"] = "bursty"
    if random.random() < STILL:
        traffic["speed_m_per_s"] = 0
    if random.random() < ON_A_GRID:
        traffic.update(cells=int(random.integers(6, 10)), topology="grid")
    return mec_env.load_scenario(preset, **traffic)


def train_stage(number, first):
    steps, presets = STAGES[number]
    seeds = mec_env.TRAINING_SEEDS[number * SCENARIOS :][:SCENARIOS]
    scenarios = [scenario_of(np.random.default_rng(seed), presets) for seed in seeds]
    settings = agents.TrainSettings(**SETTINGS, scenarios=scenarios, seed=number, steps=steps, checkpoint_steps=steps)
    trainer = PricingTrainer(settings, first)
    for _ in trainer.learn():
        pass
    design = {name: getattr(settings, name) for name in ("env", "algo", "policy", "width")}
    return PricingAgent(trainer.network, Design(**design, layout=GAMES[settings.env].layout))


def train():
    train_stage(1, train_stage(0, None)).save(WEIGHTS / "pricing-online.safetensors")


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # of the drawn scenarios whose uplinks are slow
    train()
