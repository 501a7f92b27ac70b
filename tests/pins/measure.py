"""What the pins hold, measured through public names alone so that it runs on any release.

To record, run it from the ``tests`` folder, with a checkout of the release on the path:

    PYTHONPATH=RELEASE_CHECKOUT python -m pins.measure VERSION

The trajectories and outcomes here are those of 0.1.0 and 0.2.0. Later releases use the fuller ones of
``trajectories.py`` and ``decisions.py``.
"""

import hashlib
import inspect
import itertools
import json
import lzma
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer
from gymnasium.envs.registration import load_env_creator

import agents
import baselines
import jcora
import mec_env
from jcora.__main__ import app
from mec_env import multi_agent, wrappers

from . import decisions, trajectories

FOLDER = Path(__file__).parent
IDS = ("JCORA-v0", "JCORA-Chain-v0", "JCORA-Batch-v0", "JCORA-Online-v0")
MARKET_IDS = ("JCORA-Market-v0", "JCORA-Market-Online-v0")
LIMITED_PRESETS = ("backhaul", "memory", "fading")  # these, the market and the generalists came with 0.2.0
PRESETS = ("paper", "libraries", "overload", "cloud", "large")
SUITES = {"paper": 100, "libraries": 50, "overload": 50, "large": 10}
STATIC_SOLVERS = ("gtda", "hoda", "gojra", "random", "pretrained")
ONLINE_SOLVERS = ("gtda", "local-first", "random", "pretrained-online")
MAY_IMPROVE = ("price", "exact")
FEW = 3  # instances for the solvers that are not the paper's
# Methods that 0.3.0 added for the environments' own subclasses, and does not promise to users.
HOOKS = ("start_episode", "take_action", "get_mask", "get_observation", "get_totals")
# Stable-Baselines3's own attributes, whose types our class only restates.
RESTATED = ("agents.GroupedPPO.batch_size", "agents.GroupedPPO.clip_range")


def digest(value):
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]


def choices(solution):
    return digest([[decision.mode, decision.servers] for decision in solution.decisions])


def rounded(values):
    return [float(f"{value:.9g}") for value in values]


def trajectory(env_id, preset):
    """Two episodes of random actions, masked ones included. Observations are kept as a weighted mean of each entry."""
    env, random = gym.make(env_id, scenario=preset).unwrapped, np.random.RandomState(0)
    observations, rewards, events = [], [], []
    for seed in (0, None):
        observation, info = env.reset(seed=seed)
        observations.append(observation)
        events.append(info["instance_seed"])
        terminated = truncated = False
        while not (terminated or truncated):
            mask = env.action_masks()
            if env_id == "JCORA-Batch-v0":
                action = random.randint(2, size=env.action_space.n)
            else:  # few rejections, so that the servers fill
                action = len(mask) - 1 if random.rand() < 0.02 else random.randint(len(mask) - 1)
            observation, reward, terminated, truncated, info = env.step(action)
            observations.append(observation)
            rewards.append(reward)
            events.append([mask.tolist(), np.asarray(info["action"]).tolist(), terminated, truncated])
        events.append(choices(env.solution))
    mean = np.average(observations, axis=0, weights=random.rand(len(observations)))
    if env_id in MARKET_IDS:
        shared, blocks = [], [mean.reshape(env.action_space.n, -1)]
    else:
        shared, servers = env.layout.split(mean)
        blocks = [each for each in (servers, env.layout.requests(mean)) if each.size]
    entries = [*shared, *(value for each in blocks for value in np.average(each, 0, random.rand(len(each))))]
    return {
        "events": digest(events),
        "rewards": rounded([np.sum(rewards), np.dot(rewards, random.rand(len(rewards)))]),
        "observations": np.round(entries, 8).tolist(),
    }


def solve(instance, solver, **arguments):
    if solver.startswith(("pretrained", "generalist")):
        return agents.load(solver).solve(instance)
    return baselines.solve(instance, solver, **arguments)


def outcomes(instances, solver, **arguments):
    results = [solve(instance, solver, **arguments) for instance in instances]
    return {"choices": [choices(each.solution) for each in results], "costs": rounded(each.cost for each in results)}


def static_outcomes(preset, solver):
    # With its default, the first release's GTDA took minutes on each large instance.
    arguments = {"allocator": "native"} if (preset, solver) == ("large", "gtda") else {}
    count = SUITES.get(preset, FEW) if solver in ("gtda", "hoda", "gojra") else 1 if preset == "large" else FEW
    return outcomes([mec_env.generate(preset, seed) for seed in range(count)], solver, **arguments)


def online_outcomes(preset, solver):
    loads = ("poisson", "bursty")
    return outcomes([mec_env.generate_online(preset, seed, arrivals=load) for seed, load in enumerate(loads)], solver)


def _parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _own_members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(("mec_env", "baselines", "agents", "jcora"))]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def _class_interface(path, kind):
    found = {path: _parameters(kind.__init__) if inspect.isfunction(kind.__init__) else []}
    for member in _own_members(kind):
        method = getattr(kind, member, None)
        found[f"{path}.{member}"] = _parameters(method) if inspect.isroutine(method) else []
    return found


def interface():
    """Each public name, member and command, with its parameters or flags."""
    found = {}
    for module in (mec_env, mec_env.envs, multi_agent, wrappers, baselines, agents, jcora):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _parameters(value) if inspect.isfunction(value) else []
            if inspect.isclass(value):
                found.update(_class_interface(path, value))
    for name, command in typer.main.get_command(app).commands.items():
        found.update({f"jcora {name} {flag}": [] for option in command.params for flag in option.opts})
    found.update({f"solver {name}": [] for name in baselines.SOLVERS})
    found.update({f"online solver {name}": [] for name in baselines.ONLINE_SOLVERS})
    return found


def whole_interface():
    """Also each id and the multi-agent environments, whose classes no package exports, and each flag's form."""
    found = interface()
    for env_id, spec in gym.registry.items():
        if env_id.startswith("JCORA"):
            found.update(_class_interface(env_id, load_env_creator(spec.entry_point)))
            if spec.vector_entry_point:
                found[f"{env_id} as a batch"] = _parameters(load_env_creator(spec.vector_entry_point).__init__)
    for make in (multi_agent.env, multi_agent.parallel_env):
        found.update(_class_interface(f"{make.__name__} of many agents", type(make())))
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            takes = "nothing" if getattr(option, "is_flag", False) else "values" if option.multiple else "a value"
            found[f"jcora {name} {option.opts[0]} takes {takes}"] = []
    return {name: each for name, each in found.items() if name.rpartition(".")[2] not in HOOKS and name not in RESTATED}


def read_compressed(name):
    return json.loads(lzma.decompress((FOLDER / f"{name}.json.xz").read_bytes()))


def record_compressed(name, entries):
    (FOLDER / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(entries).encode()))


def record(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FOLDER / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


def record_first_release():
    record("interface", interface())
    record("trajectories", {f"{env_id} {preset}": trajectory(env_id, preset) for env_id in IDS for preset in PRESETS})
    record("online", {f"{p} {name}": online_outcomes(p, name) for p in PRESETS for name in (*ONLINE_SOLVERS, "price")})
    record(
        "static", {f"{p} {name}": static_outcomes(p, name) for p in PRESETS for name in STATIC_SOLVERS + MAY_IMPROVE}
    )


def record_second_release():
    """Only what the first release's pins do not cover."""
    presets = ("paper", "overload", *LIMITED_PRESETS)
    episodes = [*itertools.product(IDS, LIMITED_PRESETS), *itertools.product(MARKET_IDS, presets)]
    static = [*itertools.product(LIMITED_PRESETS, STATIC_SOLVERS), *itertools.product(presets, ["generalist"])]
    online = [*itertools.product(LIMITED_PRESETS, ONLINE_SOLVERS), *itertools.product(presets, ["generalist-online"])]
    record("0.2.0/interface", interface())
    record("0.2.0/trajectories", {" ".join(case): trajectory(*case) for case in episodes})
    record("0.2.0/static", {" ".join(case): static_outcomes(*case) for case in static})
    record("0.2.0/online", {" ".join(case): online_outcomes(*case) for case in online})


def record_third_release():
    record("0.3.0/interface", whole_interface())
    played = {name: trajectories.play(case).summary() for name, case in trajectories.cases().items()}
    record_compressed("0.3.0/trajectories", played)
    record_compressed("0.3.0/decisions", {name: decisions.decide(*case) for name, case in decisions.cases().items()})


if __name__ == "__main__":
    if Path(mec_env.__file__).parents[1] == FOLDER.parents[1]:
        sys.exit("pins are recorded from a release, not from the code that they test: put its checkout on PYTHONPATH")
    {"0.1.0": record_first_release, "0.2.0": record_second_release, "0.3.0": record_third_release}[sys.argv[1]]()
