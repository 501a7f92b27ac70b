"""Make the generalists' weights: ``python benchmarks/train_generalists.py [NAME]``."""

import sys
import time
from pathlib import Path

import numpy as np

import agents
import mec_env
from agents.legacy.evolution import Evolution, evolve
from agents.legacy.loading import market_agent
from agents.trainers.families import draw_scenario
from baselines.price.scores import blank_network
from mec_env.envs.base import make_source

WEIGHTS = Path(agents.__file__).parent / "legacy" / "weights"
DRAWN = 300  # scenarios
# How many times each preset stands beside those.
PRESETS = {
    "generalist": {"paper": 80, "libraries": 40, "overload": 80, "backhaul": 10, "memory": 10},
    "generalist-online": {"paper": 1500},
}
# The device's dual costs come first, and then a walk's.
STATIC_NOISE = np.array([[0.02, 0, 0], [0.012, 0.03, 0]])
ONLINE_NOISE = np.array([[0.25, 0.35, 0.25], [0.1, 0.25, 0.3]])
RUNS = {
    "generalist": Evolution(80, 100, units=2, noise=STATIC_NOISE, learning_rate=0.15, largest_effect=0.03),
    "generalist-online": Evolution(200, 220, units=4, noise=ONLINE_NOISE, learning_rate=0.1, largest_effect=0.35),
}
REPORTS, VALIDATION_INSTANCES = 10, {"generalist": 30, "generalist-online": 200}


def train(name):
    online, settings, started = name.endswith("online"), RUNS[name], time.perf_counter()
    random = np.random.default_rng(settings.seed)
    drawn = [draw_scenario(random, online) for _ in range(DRAWN)]
    sources = [make_source(scenario, None, {}, online) for scenario in drawn]
    for preset, count in PRESETS[name].items():
        sources += [make_source(preset, None, {}, online)] * count

    def validate(network):
        agent, seeds = market_agent(network, online), list(mec_env.VALIDATION_SEEDS[: VALIDATION_INSTANCES[name]])
        groups = {preset: agent.play(seeds, scenario=preset) for preset in list(PRESETS[name])[:3]}
        groups["drawn"] = [agent.play(seeds[:1], scenario=scenario)[0] for scenario in drawn[:60]]
        return {group: np.array([mec_env.evaluate(*pair).cost for pair in pairs]) for group, pairs in groups.items()}

    unlearnt = validate(blank_network())

    def report(generation, network):
        if generation % (settings.generations // REPORTS) == 0:
            changes = (
                f"{group} {np.expm1(np.log(costs / unlearnt[group]).mean()):+.2%}"
                for group, costs in validate(network).items()
            )
            print(f"{name}, generation {generation}, {time.perf_counter() - started:.0f} s:", *changes, flush=True)

    network = evolve(sources, settings, report)
    market_agent(network, online).save(WEIGHTS / f"{name}.safetensors")


if __name__ == "__main__":
    for name in sys.argv[1:] or RUNS:
        train(name)
