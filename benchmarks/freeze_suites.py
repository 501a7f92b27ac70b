"""Write the benchmark suites: ``python benchmarks/freeze_suites.py``. A suite that exists is never changed.

A new suite then needs its best known bounds and solutions, from ``jcora best-known --improve``.
"""

import gzip
import json

import numpy as np

import mec_env
from jcora.bench.draws import draw_cases
from jcora.bench.suites import FORMAT, PATH, VERSION
from mec_env.files.atomic import write_atomic, write_json

SIZES = {"paper": 100, "libraries": 50, "overload": 50, "large": 10, "backhaul": 50, "memory": 50, "fading": 50}
SIZES |= {"latency": 50, "uplink": 50, "binary": 100, "power": 50}
CATALOGUE = [
    {
        "name": "video",
        "share": 2,
        "functions": [{"function": "decode", "data_ratio": [1.2, 1.6], "cycles_per_bit": [60, 120]}, "detect", "track"],
    },
    {"name": "speech", "functions": ["denoise", {"function": "transcribe", "cycles_per_bit": [700, 1100]}]},
    {"name": "telemetry", "functions": ["filter"]},
]
CLASSES = [
    {"name": "phone", "share": 3, "data_bits": 5e5},
    {"name": "glasses", "chains": ["video"], "deadline_s": 0.4, "data_bits": 1.5e5, "requests_per_user": 2},
    {"name": "sensor", "chains": ["telemetry"], "device_capacity_hz": 1e8, "data_bits": 3e5},
]
# Kinds of network and chain that the generalists are not trained on.
UNSEEN = {
    "abilene": {"topology": "topohub:sndlib/abilene"},
    "geant-libraries": {"topology": "topohub:Geant2012", "library_size": 6, "users_per_cell": 7},
    "polska-links": {"topology": "topohub:sndlib/polska", "link_bandwidth_bps": 3e5},
    "long-chains": {"chain_length": (6, 8), "data_bits": 4.5e5, "cells": 6, "topology": "nearby"},
    "catalogue": {"chains": CATALOGUE, "user_classes": CLASSES, "users_per_cell": 10},
    "busy-users": {
        "requests_per_user": 16,
        "users_per_cell": 4,
        "data_bits": 1.2e6,
        "server_capacity_hz": (0.8e9, 2e9),
    },
    "cloud-rician": {
        "server_capacity_hz": (1.4e9, 2.2e9),
        "clouds": [{"capacity_hz": 8e9, "two_way": False}],
        "radio": "noise",
        "fading": "rician",
        "user_distance_m": (50, 350),
    },
}
# Written after every solver, agent and constant of 0.3.0 was fixed. Never design or tune with these in view.
BLIND = {
    "nobel-memory": {
        "topology": "topohub:sndlib/nobel-us",
        "users_per_cell": 5,
        "server_memory_bytes": (4e9, 6e9, 8e9),
        "function_memory_bytes": (1e8, 4e8),
    },
    "many-functions": {"functions": 24, "library_size": 14, "cells": 9, "users_per_cell": 6, "topology": "nearby"},
    "growing-data": {
        "data_ratio": (1.0, 1.3),
        "cycles_per_bit": (40, 140),
        "topology": "ring",
        "link_bandwidth_bps": 1.2e6,
    },
    "shared-cloud": {
        "uplink_channels": (3, 5),
        "server_capacity_hz": (1.5e9, 2.5e9),
        "clouds": [{"capacity_hz": 1e10}],
        "delay_cost_per_s": 0.005,
    },
    "urgent-overload": {
        "data_bits": 1.05e6,
        "request_classes": [
            {"name": "urgent", "share": 1, "deadline_s": 0.5, "reject_penalty": 3},
            {"name": "optional", "share": 2, "reject_penalty": 0.2},
        ],
    },
}
FAMILIES = {"unseen": UNSEEN, "blind": BLIND}
OF_EACH_FAMILY = 8
TRACE, TRACE_HORIZON, TRACE_EPISODES = PATH.with_name("sessions.csv.gz"), 500, 160
ONLINE = {
    "online": {},
    "online-light": {"arrival_rate_hz": 0.06},
    "online-heavy": {"arrival_rate_hz": 0.14},
    "online-still": {"speed_m_per_s": 0},
    "online-memory": {"scenario": "memory"},
    "online-trace": {"arrivals": TRACE, "horizon": TRACE_HORIZON, "split": (0.25, 0.25, 0.5)},
}
EPISODES = 30
QUEUE_RATES_HZ = {"queues-light": 6, "queues": 10, "queues-heavy": 15}


def write_trace(users=32, session_rate_hz=0.03, mean_requests=3, mean_gap_s=15, median_hold_s=22, median_kbit=150):
    """A synthetic trace, with sessions of several requests and with log-normal holding times and sizes."""
    random, rows = np.random.default_rng(0), TRACE_EPISODES * (TRACE_HORIZON + 1)
    starts = random.exponential(1 / (users * session_rate_hz), rows).cumsum()
    arrivals = sorted(
        (time, user)
        for start, user in zip(starts, random.integers(users, size=rows), strict=True)
        for time in start + random.exponential(mean_gap_s, random.geometric(1 / mean_requests)).cumsum()
    )[:rows]
    holds, sizes = median_hold_s * random.lognormal(0, 0.7, rows), median_kbit * random.lognormal(0, 0.25, rows)
    lines = (
        f"{time:.1f},{user},{hold:.0f},{size:.0f}\n"
        for (time, user), hold, size in zip(arrivals, holds.clip(1), sizes, strict=True)
    )
    write_atomic(TRACE, gzip.compress(("time (s),user,hold (s),data (kbit)\n" + "".join(lines)).encode(), mtime=0))


def frozen(scenario, count, online=False):
    rows = [[case.seed, case.digest] for case in draw_cases(scenario, mec_env.TEST_SEEDS[:count], online)]
    settings = scenario.model_dump(mode="json")
    if settings["arrivals"] == str(TRACE):
        settings["arrivals"] = TRACE.name
    return {"scenario": settings, "instances": rows, **({"online": True} if online else {})}


def main():
    suites = json.loads(PATH.read_text())["suites"] if PATH.exists() else {}
    for name in (name for name in SIZES if name not in suites):
        suites[name] = frozen(mec_env.load_scenario(name), SIZES[name])
    for name in (name for name in FAMILIES if name not in suites):
        scenarios = {family: mec_env.load_scenario(**each) for family, each in FAMILIES[name].items()}
        suites[name] = {"families": {family: frozen(each, OF_EACH_FAMILY) for family, each in scenarios.items()}}
    if not TRACE.exists():
        write_trace()
    for name in (name for name in ONLINE if name not in suites):
        suites[name] = frozen(mec_env.load_scenario(**ONLINE[name]), EPISODES, online=True)
    for name in (name for name in QUEUE_RATES_HZ if name not in suites):
        scenario = mec_env.load_scenario("queues", arrival_rate_hz=QUEUE_RATES_HZ[name])
        suites[name] = frozen(scenario, EPISODES, online=True)
    write_json(PATH, {"format": FORMAT, "version": VERSION, "suites": suites})


if __name__ == "__main__":
    main()
