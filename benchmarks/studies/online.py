"""Rules and shipped agents on the online suites."""

from benchmarks import tables
from benchmarks.freeze_suites import ONLINE
from benchmarks.studies.suites import bounding, solving
from benchmarks.tables import code

SOLVERS = ("pricing-online", "learned-online", "best-rule", "market", "lookahead", "price", "gtda", "local-first")
LEGACY = ("generalist-online", "pretrained-online", "best-rule")


def measurements():
    for problem in ONLINE:
        yield bounding(f"online/{problem}/bound", problem)
        for solver in dict.fromkeys((*SOLVERS, *LEGACY)):
            yield solving(f"online/{problem}/{solver}", solver, problem)


def every_suite(read):
    lines = [
        [code(solver), *(tables.gaps(read(f"online/{problem}/{solver}")) for problem in ONLINE)] for solver in SOLVERS
    ]
    best_known = (f"{read(f'online/{problem}/bound')['best_known_gap']:.1%}" for problem in ONLINE)
    lines.append(["best known, with hindsight", *best_known])
    return tables.table(["solver", *map(code, ONLINE)], lines, f"{tables.GAPS} The last line has only the mean gap.")


def legacy(read):
    return tables.mean_gaps(read, "online", ONLINE, LEGACY)
