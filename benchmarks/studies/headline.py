"""The README's table, which repeats results of other studies."""

import numpy as np

from benchmarks import tables
from benchmarks.studies import prices
from benchmarks.studies.suites import FOUR_CELL_SUITES
from benchmarks.tables import code, percent


def measurements():
    return ()


def table(read):
    lines = []
    for suite in FOUR_CELL_SUITES:
        runs = [read(f"prices/trained/{suite}/{seed}") for seed in prices.TRAINING_SEEDS]
        rivals = (f"prices/tuned-rule/{suite}", f"suites/{suite}/price", f"suites/{suite}/gtda")
        gaps = [np.mean([run["gap"] for run in runs]), *(read(name)["gap"] for name in rivals)]
        lines.append([code(suite), *map(percent, gaps)])
    method = f"Mean gaps on each suite's test instances. The agent's are averaged over {len(runs)} training seeds."
    return tables.table(["scenario", "your agent", "tuned rule", "`price`", "`gtda`"], lines, method)
