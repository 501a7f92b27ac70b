"""Write the benchmark suites: ``python benchmarks/freeze_suites.py``. A suite that exists is never changed."""

import json

import baselines
import mec_env
from jcora.bench.cells import digest
from jcora.bench.suites import FORMAT, PATH, VERSION
from mec_env.files.atomic import write_json

SIZES = {"paper": 100, "libraries": 50, "overload": 50, "large": 10, "backhaul": 50, "memory": 50, "fading": 50}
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
OF_EACH_FAMILY = 8


def frozen(scenario, count):
    instances = {seed: mec_env.generate(scenario, seed) for seed in mec_env.TEST_SEEDS[:count]}
    rows = [[seed, digest(instance), baselines.lower_bound(instance)] for seed, instance in instances.items()]
    return {"scenario": scenario.model_dump(mode="json"), "instances": rows}


if __name__ == "__main__":
    suites = json.loads(PATH.read_text())["suites"] if PATH.exists() else {}
    for name in (name for name in SIZES if name not in suites):
        suites[name] = frozen(mec_env.load_scenario(name), SIZES[name])
    if "unseen" not in suites:
        families = {name: frozen(mec_env.load_scenario(**each), OF_EACH_FAMILY) for name, each in UNSEEN.items()}
        suites["unseen"] = {"families": families}
    write_json(PATH, {"format": FORMAT, "version": VERSION, "suites": suites})
