"""Agents outside the simulator: what a controller's decision takes, and how exported agents match."""

import itertools
import time

import gymnasium as gym
import numpy as np
import onnxruntime
import psutil

import agents
import jcora
import mec_env
from benchmarks import probes, tables
from benchmarks.feeding import feed, requests_of
from benchmarks.records import Measurement
from benchmarks.tables import code

AGENT = "pricing-online"
DECISIONS = {AGENT: 1_000_000, "best-rule@online": 20_000, "learned-online": 20_000}
WARM = 0.1  # the share of the decisions after which the memory is first read
SHIPPED, SCENARIOS = (AGENT, "pricing", "learned", "learned-online"), ("paper", "memory", "backhaul", "latency")
QUEUE = "JCORA-Queue-v0"
SHORT_RUNS = {"JCORA-v0": 20_000, "JCORA-Online-v0": 20_000, QUEUE: 1_000_000}  # their steps


def endless(instance):
    """Its requests, over and over."""
    requests = requests_of(instance)
    for lap in itertools.count():
        yield from ({**each, "time_s": each["time_s"] + lap * requests[-1]["time_s"]} for each in requests)


def time_decisions(policy, decisions):
    network = mec_env.generate_online(seed=mec_env.TEST_SEEDS[0])
    controller, seconds, resident = jcora.controller(policy, network), np.ones(decisions), []
    decide, turns = controller.decide, itertools.count()

    def timed(request):
        started = time.perf_counter()
        decision = decide(request)
        seconds[next(turns)] = time.perf_counter() - started
        return decision

    controller.decide = timed
    for decision in feed(controller, itertools.islice(endless(network), decisions)):
        if decision.number in (int(WARM * decisions), decisions - 1):
            resident.append(psutil.Process().memory_info().rss)
    return {"median": np.median(seconds), "p99": np.percentile(seconds, 99), "resident": resident}


def hide_holds(episodes):
    agent, told, untold = agents.load(AGENT), [], []
    for seed in mec_env.TEST_SEEDS[:episodes]:
        instance = mec_env.generate_online(seed=seed)
        told.append(agent.solve(instance).cost)
        decisions = list(feed(agent.controller(instance), requests_of(instance), tell_holds=False))
        report = mec_env.evaluate(instance, mec_env.Solution.from_decisions(instance, decisions))
        assert report.feasible
        untold.append(report.cost)
    return {"told": np.mean(told), "untold": np.mean(untold)}


def observations_of(agent, count, **settings):
    """Those that the agent meets in its own play, with their masks."""
    loop = {"inner_loop": agent.inner_loop} if agent.inner_loop else {}
    env, met = gym.make(agent.env_id, observation=agent.observation, **loop, **settings).unwrapped, []
    for seed in itertools.count():
        observation, info = env.reset(options={"instance_seed": mec_env.TEST_SEEDS[seed]})
        over = False
        while not over:
            met.append((observation, info["action_mask"].astype(bool)))
            if len(met) == count:
                return map(np.array, zip(*met, strict=True))
            observation, _, terminated, truncated, info = env.step(agent.predict(*met[-1]))
            over = terminated or truncated


def differences(agent, path, observations, masks):
    """Between each action under ONNX Runtime and that of ``predict``."""
    session, inputs = onnxruntime.InferenceSession(path), {"observation": observations, "mask": masks}
    (actions,) = session.run(None, {each.name: inputs[each.name] for each in session.get_inputs()})
    return np.abs(actions - agent.predict(observations, masks))


def compare_export(name, observations):
    """Of a shipped agent, or of one that is briefly trained in the environment of that name."""
    if name in SHORT_RUNS:
        agent = agents.train("run", progress=False, env=name, steps=SHORT_RUNS[name], validation_instances=1)
    else:
        agent = agents.load(name)
    agent.export("policy.onnx")
    scenarios = ("queues",) if name == QUEUE else SCENARIOS
    count = observations // len(scenarios)
    found = [differences(agent, "policy.onnx", *observations_of(agent, count, scenario=each)) for each in scenarios]
    if found[0].ndim > 1:
        return {"largest": max(each.max() for each in found)}
    return {"differing": sum(map(np.count_nonzero, found))}


def measurements():
    for policy, decisions in DECISIONS.items():
        settings = {"policy": policy, "decisions": decisions}
        yield Measurement(f"deploying/times/{policy}", time_decisions, settings, {"decisions": 20}, {"test": range(1)})
    depends = ((probes.decisions, AGENT, "online"),)
    yield Measurement("deploying/holds", hide_holds, {"episodes": 200}, {"episodes": 1}, {"test": range(200)}, depends)
    for name in (*SHIPPED, *SHORT_RUNS):
        settings, problem = {"name": name, "observations": 10_000}, "online" if name.endswith("online") else "paper"
        depends = ((probes.decisions, name, problem),) if name in SHIPPED else ()
        yield Measurement(f"deploying/export/{name}", compare_export, settings, {"observations": 8}, {}, depends)


def times(read):
    lines = []
    for policy in DECISIONS:
        result = read(f"deploying/times/{policy}")
        spans = (f"{result[key] * 1e6:.0f}" for key in ("median", "p99"))
        lines.append([code(policy), f"{result['decisions']:,}", *spans])
    first, last = (f"{size / 1e6:.1f} MB" for size in read(f"deploying/times/{AGENT}")["resident"])
    method = (
        f"These are wall-clock times of `decide` on 4 cells. With `{AGENT}`, the process holds {first} after a tenth "
        f"of the decisions, and {last} after the last."
    )
    return tables.table(["policy", "decisions", "median µs", "99th percentile µs"], lines, method)


def holds(read):
    result = read("deploying/holds")
    return (
        f"On {result['episodes']} test episodes of `online`, `{AGENT}` costs {result['told']:.2f} when it is told each "
        f"holding time, and {result['untold']:.2f} when it is told none."
    )


def exports(read):
    results = [read(f"deploying/export/{name}") for name in (*SHIPPED, *SHORT_RUNS)]
    return (
        f"Each of {', '.join(map(code, SHIPPED))} and short runs on {', '.join(map(code, SHORT_RUNS))} was compared "
        f"with `predict` on {results[0]['observations']:,} observations of its own play. In all, "
        f"{sum(each.get('differing', 0) for each in results)} discrete actions differ, and prices by at most "
        f"{max(each.get('largest', 0) for each in results):.0e}."
    )
