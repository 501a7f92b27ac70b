"""How the ranking moves with ``reject_penalty``: ``python benchmarks/penalties.py OUT``."""

import sys
from pathlib import Path

from tables import gaps_cell, print_table, swept

SCENARIOS, PENALTIES, INSTANCES = ("libraries", "overload"), (0.03, 0.1, 1, 10), 30
SOLVERS = ("price", "generalist", "pretrained", "threshold", "descent", "gtda", "greedy", "hoda")


def ranked_cell(results, solver):
    ranking = [row["solver"] for row in sorted(results["summary"][:-1], key=lambda row: row["cost"])]
    return f"**{ranking.index(solver) + 1}.** {gaps_cell(results, solver)}"


def main(out):
    for scenario in SCENARIOS:
        arguments = {"scenario": scenario, "instances": INSTANCES, "allocator": "native"}
        results = [
            swept(Path(out) / f"{scenario}-{each}", SOLVERS, reject_penalty=each, **arguments) for each in PENALTIES
        ]
        lines = [[f"`{solver}`", *(ranked_cell(each, solver) for each in results)] for solver in SOLVERS]
        print_table([f"`{scenario}`", *(f"penalty {each:g}" for each in PENALTIES)], lines)


if __name__ == "__main__":
    main(*sys.argv[1:])
