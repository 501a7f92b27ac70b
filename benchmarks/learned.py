"""``learned`` on the suites and on drawn scenarios, and what a minute of fine-tuning adds.

``python benchmarks/learned.py OUT [suites|drawn|tuning ...]``. It skips what OUT holds.
"""

import sys
from pathlib import Path

import numpy as np
from drawn_scenarios import draw_instances
from tables import gaps_cell, print_table, swept

import agents
import mec_env
from agents.run_folder import RunFolder
from jcora.bench.table import acceptance_percent, percent

SUITES = ("paper", "libraries", "memory", "backhaul", "overload", "unseen")
ONLINE_SUITES = ("online", "online-light", "online-heavy", "online-still", "online-memory", "online-trace")
RIVALS, DRAWN = ["learned", "pretrained", "generalist", "price", "gtda"], 40
# Its recipe can draw neither: the first has too many servers, and the second too much data.
NEW_SCENARIOS = {
    "9 cells, in a grid": {"cells": 9, "topology": "grid", "users_per_cell": 5, "data_bits": 1.2e6},
    "few large requests": {"requests_per_user": 2, "users_per_cell": 4, "data_bits": 1.9e6, "chain_length": (1, 3)},
}
STEPS_IN_A_MINUTE, TUNING_INSTANCES = 800_000, 50


def suites(out):
    for names, entries in ((SUITES, RIVALS[:1]), (ONLINE_SUITES, ["learned-online"])):
        cells = [gaps_cell(swept(out / name, entries, name), entries[0]) for name in names]
        print_table(["solver", *(f"`{name}`" for name in names)], [[f"`{entries[0]}`", *cells]])


def drawn(out):
    instances = [instance for _, instance in draw_instances("varied", mec_env.TEST_SEEDS[:DRAWN])]
    results, lines = swept(out / "drawn", RIVALS, instances=instances, allocator="native"), []
    for solver in RIVALS:
        gaps, served = np.array(
            [(row["gap"], row["acceptance"]) for row in results["rows"] if row["solver"] == solver]
        ).T
        figures = gaps.mean(), np.median(gaps), np.percentile(gaps, 90)
        lines.append([f"`{solver}`", *map(percent, figures), acceptance_percent(served.mean())])
    print_table(["solver", "mean gap", "median gap", "90th percentile", "accepted"], lines)


def tuning(out):
    lines = []
    for number, (name, settings) in enumerate(NEW_SCENARIOS.items()):
        scenario, run = mec_env.Scenario(**settings), RunFolder(out / f"tuned-{number}")
        if not run.curve.exists():
            agents.train(run.path, init="learned", scenarios=scenario, steps=STEPS_IN_A_MINUTE, progress=False)
        entries = {"learned": "learned", "tuned": str(run.path), "price": "price"}
        results = swept(out / f"tuning-{number}", entries, scenario=scenario, instances=TUNING_INSTANCES)
        seconds = run.read_curve()[-1]["seconds"]
        lines.append([name, *(gaps_cell(results, each) for each in entries), f"{seconds:.0f} s"])
    print_table(["scenario", "`learned`", "fine-tuned", "`price`", "time"], lines)


if __name__ == "__main__":
    for part in sys.argv[2:] or ("suites", "drawn", "tuning"):
        {"suites": suites, "drawn": drawn, "tuning": tuning}[part](Path(sys.argv[1]))
