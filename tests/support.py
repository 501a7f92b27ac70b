"""Instances and helpers that many tests share."""

import copy
import dataclasses
import json
import math
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import mec_env
from mec_env.files.instance_json import from_dict
from mec_env.problem.columns import ARRIVAL

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
VALUES = json.loads((REFERENCE / "values.json").read_text())
SMALL = json.loads((REFERENCE / "small" / "values.json").read_text())
TINY = [name for name in VALUES if name.startswith("tiny")]
VARIED = [name for name in VALUES if not name.startswith(("tiny", "paper"))]


@cache
def reference(name):
    return mec_env.load_instance(REFERENCE / f"{name}.json")


def server(ghz, functions=None, price=1e-12):
    return {"capacity_hz": ghz * 1e9, "eta": 0.0, "price_per_cycle": price, "functions": functions}


def request(*megacycles, names="abcdefgh"):
    """100 kbit, which takes 0.1 s on the uplink of ``user``."""
    chain = [
        {"function": n, "cycles_per_bit": 10 * w, "data_ratio": 1.0} for n, w in zip(names, megacycles, strict=False)
    ]
    return {"data_bits": 1e5, "chain": chain}


def user(*requests, home=0, ghz=1.0, **changes):
    """A local chain costs W**3 * 10, with W in gigacycles; sending one costs 0.5 * 0.001 at theta 0.5."""
    return {
        "server": home,
        "rate_bps": 1e6,
        "capacity_hz": ghz * 1e9,
        "kappa": 1e-26,
        "tx_power_w": 0.01,
        "deadline_s": 1.0,
        "energy_budget_j": 1.0,
        "cost_budget": 1.0,
        "requests": list(requests),
        **changes,
    }


def document(servers, users, links=(), **changes):
    """``links`` are directed (from, to), of 0.1 s."""
    links = [{"from": a, "to": b, "delay_s": 0.1} for a, b in links]
    return copy.deepcopy(
        {"theta_tx": 0.5, "reject_penalty": 1.0, "servers": servers, "links": links, "users": users, **changes}
    )


def build(servers, users, links=(), **changes):
    return from_dict(document(servers, users, links, **changes))


def random_instance(seed, users=3, requests=2, servers=3, length=3):
    """Small and awkward: one-way links, partial libraries, unequal prices, tight and slack capacities."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, servers + 1))

    def library():
        return None if rng.random() < 0.5 else [str(name) for name in rng.choice(list("abcd"), 3, replace=False)]

    def chain():
        size = rng.integers(1, length + 1)
        return request(*rng.uniform(20, 200, size), names=[str(name) for name in rng.choice(list("abcd"), size)])

    return build(
        [server(rng.uniform(0.1, 1.5), library(), 10 ** rng.uniform(-12.5, -10)) for _ in range(count)],
        [
            user(
                *(chain() for _ in range(rng.integers(0, requests) + 1)),
                home=int(rng.integers(count)),
                ghz=rng.uniform(0.1, 1.5),
                rate_bps=10 ** rng.uniform(4.9, 6.5),
            )
            for _ in range(users)
        ],
        [(a, b) for a in range(count) for b in range(count) if a != b and rng.random() < 0.6],
        theta_tx=float(rng.choice([0.0, 0.5, 0.5, 0.9, 1.0])),
    )


def limited_instance(seed, **sizes):
    """A ``random_instance`` in which most memories and links hold one or two functions."""
    instance, rng = random_instance(seed, **sizes), np.random.default_rng(seed)

    def some(count, low, high, otherwise):
        return np.where(rng.random(count) < 0.85, rng.uniform(low, high, count), otherwise)

    return dataclasses.replace(
        instance,
        link_bandwidth_bps=some(len(instance.links), 0.7e5, 2.5e5, np.inf),
        server_memory_bytes=some(instance.num_servers, 1e8, 4e8, np.inf),
        function_memory_bytes=some(len(instance.functions), 5e7, 2e8, 0),
    )


EXTENSIONS = ("classes", "delay", "uplink", "all")


def with_extension(instance, extension, seed):
    """Most of its requests or stations get it, at values that matter in a ``random_instance``."""
    rng, count, changes = np.random.default_rng(seed), instance.num_requests, {}

    def some(values, otherwise):
        return np.where(rng.random(len(values)) < 0.8, values, otherwise)

    if extension in ("classes", "all"):
        changes["request_deadline_s"] = some(rng.uniform(0.4, 2, count), np.inf)
        changes["request_reject_penalty"] = some(10 ** rng.uniform(-2, 0.5, count), np.inf)
    if extension in ("delay", "all"):
        changes["request_delay_cost_per_s"] = some(10 ** rng.uniform(-3.5, 0, count), 0)
    if extension in ("uplink", "all"):
        changes["server_uplink_channels"] = some(rng.uniform(0.3, 2, instance.num_servers), np.inf)
    return dataclasses.replace(instance, **changes)


def with_power_control(instance, seed):
    """Most users get it, at 0.3 to 12 bit/s/Hz, and with a full power at which sending costs as much as the rest."""
    rng, users = np.random.default_rng(seed), instance.users.copy()
    users["tx_power_w"] = 10 ** rng.uniform(-2, 0.5, len(users))
    bandwidth_hz = users["rate_bps"] / 10 ** rng.uniform(-0.5, 1.1, len(users))
    bandwidth_hz[rng.random(len(users)) < 0.15] = np.inf
    return dataclasses.replace(instance, users=users, user_bandwidth_hz=bandwidth_hz)


def made_extreme(instance, seed):
    """With clocks from a tenth to thirty times the usual, and some servers free of charge."""
    rng, (servers, users, requests) = (
        np.random.default_rng(seed),
        (each.copy() for each in (instance.servers, instance.users, instance.requests)),
    )
    scale = 10 ** rng.uniform(-1, 1.5)
    for column in (servers["capacity_hz"], users["capacity_hz"], users["rate_bps"], requests["data_bits"]):
        column *= scale
    users["kappa"] /= scale**3
    servers["price_per_cycle"] *= rng.random(len(servers)) > 0.2
    return dataclasses.replace(instance, servers=servers, users=users, requests=requests)


def with_huge_penalty(instance, seed):
    """From a million up to the largest allowed, at which a cost is below the last digit of a penalty."""
    return dataclasses.replace(instance, reject_penalty=10 ** np.random.default_rng(seed).uniform(6, 20))


def overlapping(instance, seed):
    """Its requests arrive at random, some at the same moment, and overlap in part."""
    rng = np.random.default_rng(seed)
    return arriving(
        instance, np.sort(rng.integers(8, size=instance.num_requests)), rng.integers(1, 6, instance.num_requests)
    )


def arriving(instance, times, holds):
    """The online instance in which the requests of a static one arrive in order."""
    owners, requests = instance.requests["user"], instance.requests.copy()
    requests["user"] = range(len(requests))
    arrivals = np.array(list(zip(owners, times, holds, strict=True)), ARRIVAL)
    own = instance.optional_rows("users", owners)
    return dataclasses.replace(instance, users=instance.users[owners], requests=requests, arrivals=arrivals, **own)


EDGE_CASES = {
    "one cell": lambda: mec_env.generate(cells=1, server_capacity_hz=3.6e9),
    "no links": lambda: mec_env.generate(topology="none", users_per_cell=2),
    "a user with no requests": lambda: build([server(1)], [user(), user(request(100)), user()]),
    "no requests": lambda: build([server(1)], [user()]),
    "no users": lambda: build([server(1)], []),
    "a function nobody has": lambda: build([server(9, ["a"])], [user(request(100, 100), request(900, 900))]),
    "a slow uplink": lambda: build([server(9)], [user(request(100), request(2000), rate_bps=1e4)]),
    "free computing": lambda: mec_env.generate(users_per_cell=2, theta_tx=1),
    "free rejection": lambda: mec_env.generate(users_per_cell=2, reject_penalty=0),
}


def check_edge_case(case, result, solver="agent"):
    """What follows from each case by hand. Most solvers also find the optimum of those with one real choice."""
    report, walks = result.report, [decision.servers for decision in result.solution.decisions]
    sensible = solver not in ("random", "all-local")
    if case in ("no requests", "no users"):
        assert (report.cost, walks) == (0, [])
    elif case in ("a function nobody has", "a slow uplink"):
        # The first request fits its device, and the second fits nowhere.
        assert (report.offloaded, result.solution.decisions[1].mode) == (0, "reject")
        assert not sensible or report.cost == pytest.approx(1 + 10 * (0.1 if "uplink" in case else 0.2) ** 3)
    elif case == "a user with no requests":
        assert [len(decisions) for decisions in result.solution.users] == [0, 1, 0]
        assert not sensible or report.cost == pytest.approx(0.0005 + 0.5e-3 * math.expm1(0.1 / 0.9) * 0.9, rel=1e-6)
    elif case in ("one cell", "no links"):
        instance = EDGE_CASES[case]()
        homes = instance.users["server"][instance.requests["user"]]
        assert {server - home for walk, home in zip(walks, homes, strict=True) for server in walk} == (
            set() if solver == "all-local" else {0}
        )
    elif case == "free computing":
        assert report.compute_cost == 0
        assert report.money > 0 or solver == "all-local"
    else:
        assert report.cost == pytest.approx(report.request_cost[~np.isnan(report.delay_s)].sum())


def run_python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def case(name, tmp_path=None, *changes):
    """A file of ``tests/cases``, or a copy of it with each pair of ``changes`` replaced."""
    path = ROOT / "tests" / "cases" / name
    if not changes:
        return path
    text = path.read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (tmp_path / name).write_text(text, "utf-8")
    return tmp_path / name


def in_one_line(text):
    """Of words that a table has wrapped."""
    return " ".join(text.split())
