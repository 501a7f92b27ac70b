"""How release 0.3.0 wrote the folder ``0.3.0``. Copy this for a later release; it refuses to write the folder again.

PYTHONPATH=RELEASE_CHECKOUT python tests/stored/write_0_3_0.py
"""

import json
import os
import pickle
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
import baselines
import jcora
import mec_env
from agents import training

SETTINGS = {
    "cells": 2,
    "users_per_cell": 1,
    "requests_per_user": 4,
    "server_capacity_hz": (1.0e9, 1.6e9),
    "radio": "noise",
    "user_distance_m": (50.0, 400.0),
    "fading": "rician",
    "link_bandwidth_bps": 500e3,
    "server_memory_bytes": 1.5e9,
    "function_memory_bytes": (50e6, 400e6),
    "uplink_channels": 1.2,
    "request_classes": [
        {"name": "interactive", "deadline_s": 0.6, "reject_penalty": 2.0, "delay_cost_per_s": 0.1},
        {"name": "standard"},
    ],
    "horizon": 12,
}
SCENARIO = mec_env.Scenario(**SETTINGS)
SHORT = {
    "scenarios": SCENARIO,
    "width": 8,
    "num_envs": 4,
    "rollout_steps": 16,
    "batch_size": 32,
    "steps": 128,
    "checkpoint_steps": 64,
    "validation_instances": 2,
}
USAGE = {"observation": "usage", "inner_loop": "baselines:SparingLoop"}
STOPPED_RUNS = {
    "grouped-ppo": {"samples": 2},
    "maskable-ppo": {"algo": "maskable-ppo", **USAGE},
    "dqn": {"algo": "dqn"},
    "sac": {"algo": "sac"},
}
POLICIES = {
    "mlp": {"algo": "ppo", "policy": "mlp", "observation": "plain", "standardised": True},
    "graph": {"algo": "maskable-ppo", "observation": "graph"},
    "batch": {"env": "JCORA-Batch-v0"},
    "market": {"env": "JCORA-Market-v0", "samples": 2},
    "stations": {"agents": "stations"},
    "prices-online": {"env": "JCORA-Online-v0", **USAGE},
}
# Each with its policy class, its network, and its environment.
MODELS = {
    "ppo": (PPO, agents.SharedPolicy, "shared", "JCORA-v0", {}),
    "ppo-batch": (PPO, agents.SharedPolicy, "shared", "JCORA-Batch-v0", {}),
    "maskable-ppo": (MaskablePPO, agents.MaskableSharedPolicy, "mlp", "JCORA-Online-v0", {}),
    "grouped-ppo": (agents.GroupedPPO, agents.MaskableSharedPolicy, "prices", "JCORA-v0", USAGE),
}


def command(*arguments):
    subprocess.run([sys.executable, "-m", "jcora", *arguments], check=True)


def costs(agent):
    draw = mec_env.generate_online if "Online" in agent.env_id else mec_env.generate
    return [agent.solve(draw(SCENARIO, seed)).cost for seed in range(3)]


def write_problems():
    scenario = {"format": "jcora-scenario", "version": 1, **SCENARIO.model_dump(mode="json")}
    Path("scenario.json").write_text(json.dumps(scenario) + "\n")
    results = {}
    for name, draw in (("static", mec_env.generate), ("online", mec_env.generate_online)):
        mec_env.save_instance(instance := draw(SCENARIO, 0), f"{name}.json")
        results[name] = baselines.solve(instance, "price")
        mec_env.save_solution(results[name].solution, f"{name}.solution.json")
    return results


def write_stopped_run(name, settings):
    """Stopped after its first checkpoint. It is an archive, since a replay memory is megabytes of zeros."""
    learn = training._learn_one_round

    def learn_once(model, *arguments):
        if model.num_timesteps:
            raise KeyboardInterrupt
        learn(model, *arguments)

    with suppress(KeyboardInterrupt), mock.patch.object(training, "_learn_one_round", learn_once):
        agents.train("run", progress=False, **SHORT, **settings)
    shutil.rmtree("run/tensorboard")
    shutil.make_archive(f"stopped/{name}", "xztar", "run", owner="root", group="root")
    stopped = costs(agents.load("run"))
    agents.train("run", resume=True, progress=False)
    curve = np.genfromtxt("run/curve.csv", delimiter=",", names=True)
    shutil.rmtree("run")
    return {"costs": stopped, "steps": curve["steps"].tolist(), "curve": curve["cost"].tolist()}


def write_seeds():
    flags = [f"--hyper={name}={value}" for name, value in SHORT.items() if name != "scenarios"]
    command("train", "--out=seeds", "--seeds=0,1", "--algo=maskable-ppo", "--scenario=scenario.json", *flags)
    for folder in Path("seeds").glob("*/tensorboard"):
        shutil.rmtree(folder)
    Path("seeds/curves.pdf").unlink()
    return [costs(agents.load(f"seeds/seed-{seed}")) for seed in (0, 1)]


def write_policy(name, settings):
    agent = agents.train("run", progress=False, **SHORT, **settings)
    shutil.rmtree("run")
    agent.save(f"policies/{name}.safetensors")
    Path(f"policies/{name}.pickle").write_bytes(pickle.dumps(agent))
    return costs(agent)


def write_model(name, algorithm, policy, network, env_id, arguments):
    env = gym.make(env_id, scenario=SCENARIO, **arguments).unwrapped
    envs = DummyVecEnv([lambda: gym.make(env_id, scenario=SCENARIO, **arguments)] * 2)
    own = {"samples": 2} if algorithm is agents.GroupedPPO else {}
    design = {"layout": env.layout, "network": network, "width": 8}
    model = algorithm(policy, envs, n_steps=16, batch_size=16, seed=0, policy_kwargs=design, **own).learn(32)
    model.save(f"models/{name}.zip")
    model.policy.save(f"models/{name}.pth")
    observation = model.policy.obs_to_tensor(env.reset(seed=0)[0])[0]
    return {
        "environment": {"id": env_id, **arguments},
        "logits": model.policy.get_distribution(observation).distribution.logits[0].tolist(),
        "value": model.policy.predict_values(observation).item(),
    }


def write_sweeps():
    varied = ["--scenario=scenario.json", "--instances=2", "--vary=uplink_channels=0.6,1.2"]
    command("bench", "--solvers=gtda,learned", *varied, "--out=sweep")
    command("bench", "--solvers=gtda,greedy", "--file=online.json", "--out=sweep-of-a-file")
    for folder in map(Path, ("sweep", "sweep-of-a-file")):  # the tables and figures are never read back
        shutil.rmtree(folder / "figures", ignore_errors=True)
        for path in folder.glob("*.*"):
            if path.suffix != ".json":
                path.unlink()
    command("best-known", "binary", "--improve", "--solvers=price", "--folder=best-known")


def write_objects(results):
    online = mec_env.load_instance("online.json")
    objects = {
        "scenario": SCENARIO,
        "instance": online,
        "results": results,
        "settings": agents.TrainSettings(**SHORT, **USAGE),
        "loops": [baselines.GtdaLoop(), baselines.SparingLoop("cvxpy"), baselines.FirstFitLoop()],
        "graph": mec_env.GraphObservation(servers=6),
        "benchmark": jcora.benchmark(["greedy"], instances=[online], progress=False),
        "error": mec_env.InputError("cells: too few"),
    }
    Path("objects.pickle").write_bytes(pickle.dumps(objects))


if __name__ == "__main__":
    (folder := Path(__file__).with_name("0.3.0")).mkdir()
    os.chdir(folder)
    for each in ("stopped", "policies", "models"):
        Path(each).mkdir()
    solved = write_problems()
    write_objects(solved)
    write_sweeps()
    expected = {
        "solutions": {name: result.cost for name, result in solved.items()},
        "runs": {name: write_stopped_run(name, settings) for name, settings in STOPPED_RUNS.items()},
        "seeds": write_seeds(),
        "policies": {name: write_policy(name, settings) for name, settings in POLICIES.items()},
        "models": {name: write_model(name, *model) for name, model in MODELS.items()},
    }
    Path("expected.json").write_text(json.dumps(expected, indent=1) + "\n")
