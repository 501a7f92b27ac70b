"""Print the tables of docs/online.md: ``python benchmarks/online.py OUT``. It skips the sweeps that OUT holds.

A rejection is rare and dear, so telling two policies apart takes many episodes. Bounds are slow, and get fewer.
"""

import json
import sys
from pathlib import Path

import numpy as np
from tables import print_summary, print_table

import agents
import baselines
import jcora
import mec_env
from agents.generalist.agent import Generalist
from baselines.price.choices import blank_network
from jcora.intervals import estimate_change

SOLVERS = ["hindsight", "generalist-online", "lookahead", "pretrained-online", "price", "gtda", "local-first"]
COLUMNS = ("solver", "cost", "served", "penalties", "gap to bound", "slack", "rest", "ms/request")
WITH_BOUNDS, PAIRED = 50, 1000  # episodes
OTHERS = {"backhaul": {"scenario": "backhaul"}, "memory": {"scenario": "memory"}, "bursty": {"arrivals": "bursty"}}
OF_OTHERS = 200


def print_gaps(out):
    path = Path(out) / "online" / "results.json"
    if not path.exists():
        jcora.benchmark(SOLVERS, online=True, instances=WITH_BOUNDS, out=path.parent)
    print_summary(json.loads(path.read_text())["summary"], COLUMNS)


def against_price(title, count, **settings):
    """One line of paired changes in the mean cost."""
    players = agents.load("generalist-online"), Generalist(blank_network(), online=True)
    costs = []
    for seed in mec_env.TEST_SEEDS[:count]:
        episode = mec_env.generate_online(seed=seed, **settings)
        costs.append([baselines.solve(episode, "price").cost, *(player.solve(episode).cost for player in players)])
    price, *others = np.transpose(costs)
    changes = ("{x:+.1%} [{x_low:+.1%}, {x_high:+.1%}]".format(**estimate_change("x", each, price)) for each in others)
    return [title, f"{count:,}", f"{price.mean():.3f}", *changes]


if __name__ == "__main__":
    lines = [against_price("`paper`", PAIRED)]
    lines += [against_price(f"`{name}`", OF_OTHERS, **settings) for name, settings in OTHERS.items()]
    print_table(
        ["scenario", "episodes", "cost of `price`", "`generalist-online`", "its rents, with no learning"], lines
    )
    print_gaps(*sys.argv[1:])
