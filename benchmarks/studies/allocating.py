"""What SAC gains or loses by setting the speeds itself."""

import gymnasium as gym
import numpy as np
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import baselines
import jcora
from benchmarks import probes, problems, stock, tables
from benchmarks.records import Measurement
from benchmarks.studies.training import across_seeds
from jcora.methods.lookup import find_solver
from mec_env.wrappers import ScoreActions

SUITE, STATIC, ALLOCATE = "binary", "JCORA-v0", "JCORA-Allocate-v0"
ARGUMENTS = {STATIC: {"observation": "plain"}, ALLOCATE: {"observation": "plain", "clock_entries": 1}}
SEEDS, STEPS, ENVIRONMENTS = range(3), 50_000, 16
SPEED_ENTRIES = 6  # of an action, after its scores


def trained(env_id, seed, steps, settings):
    def make():
        env = gym.make(env_id, scenario=SUITE, **ARGUMENTS[env_id])
        return env if env_id == ALLOCATE else ScoreActions(env)

    envs = VecNormalize(DummyVecEnv([make] * ENVIRONMENTS), norm_obs=False, gamma=settings["gamma"])
    with stock.one_thread():
        model = SAC("MlpPolicy", envs, seed=seed, **settings).learn(steps)
    return jcora.Policy(model, env_id, ARGUMENTS[env_id]["observation"], vec_normalize=False)


def with_the_slaves_speeds(policy):
    solve, _ = find_solver(policy)
    return lambda instance: baselines.GtdaLoop().allocate(instance, solve(instance, None, 0, None).solution)


def train_sac(env_id, instances, seeds, steps, settings):
    policies = [trained(env_id, seed, steps, settings) for seed in range(seeds)]
    figures = across_seeds(policies, SUITE, instances)
    if env_id == ALLOCATE:
        figures["reallocated"] = across_seeds(map(with_the_slaves_speeds, policies), SUITE, instances)
    return figures


def play_the_middle(instances):
    middle = jcora.Policy(lambda _, mask: np.zeros(len(mask) + SPEED_ENTRIES), ALLOCATE)
    return across_seeds([middle], SUITE, instances)


def measurements():
    instances = problems.SUITE_SIZES[SUITE]
    seeds = problems.seeds(SUITE, instances)
    depends = {each: ((probes.environment, each, SUITE, ARGUMENTS[each]), (probes.bounds, SUITE)) for each in ARGUMENTS}
    for name, env_id in (("own", ALLOCATE), ("slave", STATIC)):
        settings = {"env_id": env_id, "instances": instances, "seeds": len(SEEDS), "steps": STEPS}
        settings["settings"] = stock.ALGORITHMS["SAC"].settings
        tiny, used = {"instances": 1, "seeds": 1, "steps": ENVIRONMENTS}, {**seeds, "training": SEEDS}
        yield Measurement(f"allocating/{name}", train_sac, settings, tiny, used, depends[env_id])
    settings = {"instances": instances}
    yield Measurement("allocating/middle", play_the_middle, settings, {"instances": 1}, seeds, depends[ALLOCATE])


def comparison(read):
    own = read("allocating/own")
    results = {
        "SAC, with its own speeds": own,
        "The same decisions, with the slave's speeds": own["reallocated"],
        "SAC on `JCORA-v0`, with the slave's speeds": read("allocating/slave"),
        "The middle of the box, with no learning": read("allocating/middle"),
    }
    lines = [
        [
            title,
            tables.gaps(each),
            ", ".join(f"{gap:.1%}" for gap in each["seed_gaps"]),
            tables.COLUMNS["latency s"](each),
        ]
        for title, each in results.items()
    ]
    method = (
        f"SAC trains on `{SUITE}` for {own['steps']:,} steps with each of {own['seeds']} seeds, on the plain "
        f"observation and with `clock_entries=1`, and plays that suite. {tables.GAPS}"
    )
    return tables.table(["policy", "gaps", "mean gap of each seed", "latency s"], lines, method)
