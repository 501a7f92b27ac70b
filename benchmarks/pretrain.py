"""Make the shipped weights: ``python benchmarks/pretrain.py [NAME]``. It resumes if it was stopped."""

import sys
from pathlib import Path

import agents
from mec_env import load_scenario

WEIGHTS = Path(agents.__file__).parent / "legacy" / "weights"
# Half of the episodes are near the paper's scenario. The rest vary what a user's own network would.
MIX = [
    *[load_scenario("paper")] * 5,
    load_scenario("paper", topology="ring", data_bits="0.7 Mbit"),
    load_scenario("paper", topology="mesh-c-bs", bandwidth_hz="150 kHz"),
    load_scenario("paper", data_bits="1.05 Mbit"),
    load_scenario("libraries"),
    load_scenario("cloud", library_size=6),
    load_scenario("paper", topology="none"),
    load_scenario("paper", topology="mesh-c-cloud", cost_budget=0.001, theta_tx=0.4),
    load_scenario("paper", users_per_cell=3, tx_power_w="100 mW"),
    load_scenario("paper", cells=8, topology="grid", users_per_cell=6, server_capacity_hz=[1e9, 4e9, 2e9, 3e9, 1.5e9]),
    load_scenario(
        "paper", cells=8, topology="ring", users_per_cell=5, server_capacity_hz=[1.5e9, 1.5e9, 1.5e9, 5e9, 5e9]
    ),
    load_scenario("paper", cells=2, requests_per_user=8, chain_length=(1, 6), server_capacity_hz=3e9),
]
RUNS = {
    "pretrained": {
        "scenarios": MIX,
        "imitate": "price",
        "imitation_steps": 400_000,
        "steps": 10_000_000,
        "num_envs": 256,
        "batch_size": 2048,
        "rollout_steps": 160,
        "checkpoint_steps": 400_000,
    },
    "pretrained-online": {"env": "JCORA-Online-v0", "steps": 5_000_000, "batch_size": 2048, "validation_instances": 64},
}


def train(name):
    folder = Path("runs") / name
    agent = agents.train(folder, algo="maskable-ppo", resume=(folder / "run.json").exists(), **RUNS[name])
    agent.save(WEIGHTS / f"{name}.safetensors")


if __name__ == "__main__":
    for name in sys.argv[1:] or RUNS:
        train(name)
