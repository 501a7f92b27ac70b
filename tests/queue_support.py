"""Instances with queues, and solutions of them."""

import dataclasses
import itertools

import numpy as np

import mec_env
from mec_env import Decision, Solution
from tests.support import build, random_instance, request, server, user

REFERENCES = ["queues-0", "queues-1", "queues-2"]


def arrival(time_s, megacycles, device=0, **changes):
    return user(request(megacycles), arrival={"device": device, "time_s": time_s}, **changes)


def queued(arrivals, servers=(1,), links=()):
    """``servers`` are clocks in GHz."""
    return build([server(ghz) for ghz in servers], arrivals, links, queues="fifo")


def with_queues(instance, times):
    """The requests of a static instance arrive in order."""
    owners, requests = instance.requests["user"], instance.requests.copy()
    requests["user"] = range(len(requests))
    arrivals = {"device": owners, "time_s": times, "hold_s": 0.0}
    table = np.zeros(len(owners), [("device", int), ("time_s", float), ("hold_s", float)])
    for name, column in arrivals.items():
        table[name] = column
    return dataclasses.replace(instance, users=instance.users[owners], requests=requests, arrivals=table, queues="fifo")


def crowded(seed, users=3, requests=2, servers=2):
    """Small and awkward, with devices that take turns and move, ties, classes, and deadlines that are often missed."""
    rng, static = np.random.default_rng(seed), random_instance(seed, users, requests, servers, length=2)
    count = static.num_requests
    instance = with_queues(static, np.sort(rng.integers(3 * count, size=count)) / 40)
    owners = rng.permutation(count)
    arrivals, rows = instance.arrivals.copy(), instance.users[owners]
    arrivals["device"], rows["server"] = arrivals["device"][owners], rng.integers(static.num_servers, size=count)
    rows["rate_bps"] = rng.choice([2.5e5, 1e6, 4e6], count)
    return dataclasses.replace(
        instance,
        users=rows,
        arrivals=arrivals,
        request_deadline_s=rng.choice([0.3, 0.6, 1.5], count),
        request_reject_penalty=rng.choice([0.3, 1.0, 2.0], count),
        request_delay_cost_per_s=rng.choice([0.0, 0.3, 3.0], count),
    )


def solution_of(instance, places):
    """A place is a server's index, "local" or "reject"."""
    lengths = instance.requests["length"].tolist()
    return Solution(
        [Decision(place) if isinstance(place, str) else Decision("offload", servers=[place] * length)]
        for place, length in zip(places, lengths, strict=True)
    )


def score(instance, *places):
    return mec_env.evaluate(instance, solution_of(instance, places))


def brute_force(instance):
    """The optimum, from the evaluator's score of every solution."""
    places = ["local", *range(instance.num_servers), "reject"]
    reports = (score(instance, *each) for each in itertools.product(places, repeat=instance.num_requests))
    return min(report.cost for report in reports if report.feasible)
