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
    """The optimum over every choice of places, drops included. It is a third statement of the model, in NumPy."""
    count, servers, users = instance.num_requests, instance.num_servers, instance.users
    choices = np.array(list(itertools.product(range(servers + 2), repeat=count)))  # the servers, local, and reject
    classes, every = instance.request_classes, np.arange(len(choices))
    cycles, arrives = np.add.reduceat(instance.cycles, instance.chain_start[:-1]), instance.arrivals["time_s"]
    clock = np.column_stack(
        (np.tile(instance.servers["capacity_hz"], (count, 1)), users["capacity_hz"], np.ones(count))
    )
    running, sending = cycles[:, None] / clock, instance.requests["data_bits"] / users["rate_bps"]
    link = np.where(np.eye(servers), 0, np.inf)
    link[instance.links["source"], instance.links["target"]] = instance.links["delay_s"]
    hosts = np.minimum.reduceat(instance.library[:, instance.functions["kind"]], instance.chain_start[:-1], axis=1).T
    travel = np.column_stack((np.where(hosts, link[users["server"]], np.inf), np.zeros((count, 2))))
    price = np.exp(-instance.servers["eta"]) * np.expm1(clock[0, :servers] / 1e9) * instance.servers["price_per_cycle"]
    money = (1 - instance.theta_tx) * 1e9 * price * running[:, :servers] / users["cost_budget"][:, None]
    radio = instance.theta_tx * users["tx_power_w"] * sending / users["energy_budget_j"]
    energy = users["kappa"] * cycles * users["capacity_hz"] ** 2 / users["energy_budget_j"]
    fixed = np.column_stack((money + radio[:, None], energy, np.zeros(count)))
    arrives, running, sending, travel = (np.rint(1e9 * each) for each in (arrives, running, sending, travel))
    due, device = arrives + np.rint(1e9 * classes["deadline_s"]), instance.arrivals["device"]

    def serve(joins, queue, service):
        ends, free = np.zeros(choices.shape), np.zeros((len(choices), queue.max() + 1))
        for r in np.argsort(joins, axis=1, kind="stable").T:
            own = every, queue[every, r]
            ends[every, r] = np.maximum(joins[every, r], free[own]) + service[every, r]
            free[own] = np.maximum(free[own], np.minimum(ends[every, r], due[r]))
        return ends

    running, travel, fixed = (each[np.arange(count), choices] for each in (running, travel, fixed))
    kind = np.maximum(choices - servers + 1, 0)  # offloaded, local or rejected
    first = serve(arrives + 0 * kind, 3 * device + kind, np.where(kind, running, sending))
    ends = np.where(kind, first, serve(first + travel, choices, running))
    served = fixed + classes["delay_cost_per_s"] * (np.minimum(ends, due) - arrives) / 1e9
    return np.where((kind < 2) & (ends <= due), served, classes["reject_penalty"]).sum(axis=1).min()
