"""What the code does on a few pinned instances. A result is stale once one of its probes gives another answer.

A probe returns a digest of what is discrete, and numbers for what is continuous, which are compared with a tolerance.
No probe reads source text or a clock.
"""

import hashlib

import gymnasium as gym
import numpy as np

import baselines
import mec_env
from agents.trainers.defaults import new_settings
from benchmarks import problems
from benchmarks.drawn_scenarios import KINDS, draw_instances
from jcora.bench.best_known import bounds_digest, read_values
from jcora.methods.lookup import find_solver
from jcora.reports.intervals import estimate_change, estimate_mean
from mec_env import multi_agent

SEEDS = mec_env.VALIDATION_SEEDS[:3]
MOST_CELLS, HORIZON = 6, 300  # a larger problem is pinned at this size
SEARCHES = ("exact", "genetic", "descent", "lookahead")  # so slow that each gets only the smallest instance


def digest(values):
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]


def stand_in(problem):
    """Melbourne's files are not in the repository."""
    return "city" if problem == "melbourne" else problem


def pinned(problem):
    """A few validation instances of a problem, or one of each of its families."""
    if problem in KINDS:
        return [instance for _, instance in draw_instances(problem, SEEDS)]
    scenarios = problems.scenarios(stand_in(problem))
    if len(scenarios) > 1:
        return [mec_env.generate(scenario, SEEDS[0]) for scenario in scenarios]
    if problems.is_online(problem):
        return [mec_env.generate_online(scenarios[0], seed, horizon=HORIZON) for seed in SEEDS]
    smaller = {"cells": MOST_CELLS} if scenarios[0].cells > MOST_CELLS else {}
    return [mec_env.generate(scenarios[0], seed, **smaller) for seed in SEEDS]


def decisions(solver, problem):
    """Where a solver runs each request, and at what cost. With no time limit, it does a fixed amount of work."""
    solve, _ = find_solver(f"{solver}@{problem}" if solver == "best-rule" else solver)
    instances = pinned(problem)
    if solver in SEARCHES:
        instances = [min(instances, key=lambda instance: instance.num_requests)]
    results = [solve(instance, None, 0, "native") for instance in instances]
    places = [(str(each.mode), *map(int, each.servers)) for result in results for each in result.solution.decisions]
    return {"places": digest(places), "costs": [result.cost for result in results]}


def bounds(problem):
    """What gaps are measured to: a suite's shipped bounds, or else the Lagrangian bound."""
    if problem in problems.SUITE_SIZES:
        return bounds_digest(read_values(problem))
    return lagrangian(problem)


def lagrangian(problem):
    return {"bounds": [baselines.lower_bound(instance) for instance in pinned(problem)]}


def intervals():
    """The intervals of a skewed sample."""
    new, old = np.arange(1.0, 13) ** 3, np.arange(2.0, 14) ** 2
    return {**estimate_mean("mean", new), **estimate_change("change", new, old)}


def recipe(problem, options):
    """Every setting of a run of ``train.py``, with its defaults filled in."""
    settings = new_settings({**options, "scenarios": problems.scenarios(stand_in(problem))})
    return settings.model_dump(mode="json", exclude={"scenarios", *(() if settings.power_entry else ["power_entry"])})


def weighted_sum(observation):
    """One number that a change to any entry moves. Entries are shifted to be positive, so that none cancels."""
    parts = [observation[key] for key in sorted(observation)] if isinstance(observation, dict) else [observation]
    entries = np.concatenate([np.ravel(part) for part in parts]).astype(float)
    return float((entries + 1) @ (2 + np.sin(np.arange(len(entries)))))


def environment(env_id, problem, arguments):
    """The masks, observations and rewards of an episode of each pinned instance, under arbitrary actions."""
    masks, observed, rewards, random = [], [], [], np.random.RandomState(0)  # whose stream NumPy never changes
    for instance in pinned(problem):
        env = gym.make(env_id, instance=instance, **arguments)
        observation, info = env.reset(seed=0)
        steps, ended = [], False
        while not ended:
            masks.append(info["action_mask"].tolist())
            if isinstance(env.action_space, gym.spaces.Box):
                action = random.uniform(-1, 1, env.action_space.shape).astype(np.float32)
            else:
                action = random.randint(env.action_space.n - 1)  # the last action rejects, which uses no resource
            seen = weighted_sum(observation)
            observation, reward, terminated, truncated, info = env.step(action)
            steps.append((seen, reward))
            ended = terminated or truncated
        seen, paid = np.transpose(steps)
        observed.append(seen.sum())
        rewards.append(np.sqrt(np.abs(paid)) @ (2 + np.sin(np.arange(len(paid)))))  # the root tames the penalties
    return {"masks": digest(masks), "observations": observed, "rewards": rewards}


def many_agents(kind):
    """The same for the parallel multi-agent environment, on one instance."""
    env, random = multi_agent.parallel_env(agents=kind, instance=pinned("paper")[0]), np.random.RandomState(0)
    seen, _ = env.reset(seed=0)
    observed, paid = 0.0, 0.0
    while env.agents:
        observed += weighted_sum({agent: weighted_sum(seen[agent]) for agent in env.agents})
        actions = {agent: random.choice(np.flatnonzero(seen[agent]["action_mask"])) for agent in env.agents}
        seen, rewards, *_ = env.step(actions)
        paid += weighted_sum(rewards) - weighted_sum(dict.fromkeys(rewards, 0))
    return {"observations": observed, "rewards": paid}
