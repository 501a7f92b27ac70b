"""Run each experiment as a benchmark that varies its settings, and write a plot and a table for each."""

import dataclasses
import itertools
from pathlib import Path
from statistics import fmean

from jcora.bench import limits
from jcora.bench.run import Plan, Workers, solve_all
from jcora.bench.vary import cases_at, point_name
from jcora.reports.figures import save_figure
from jcora.reports.intervals import estimate_mean
from jcora.reports.rows import Row
from jcora.reproduce.experiments import EXPERIMENTS, Experiment
from jcora.reproduce.plot import plot_experiment
from mec_env import InputError, Scenario
from mec_env.files.folders import exclusive
from mec_env.files.spreadsheets import write_csv
from mec_env.limits import check_count


def _sample(row: Row, users: int, with_bound: bool) -> dict[str, float]:
    if "error" in row:
        raise RuntimeError(f"{row['solver']} failed on {row['instance']}: {row['error']}")
    return {
        "cost": row["cost"],
        "rejected": row["rejected"],
        "energy_mj": 1e3 * row["energy_j"] / users,
        "server_use": row["server_use"],
        "offloaded_mbit": row["offloaded_bits"] / 1e6,
        **({"bound": row["bound"]} if with_bound else {}),
    }


def _means_by_point(experiment: Experiment, solver: str, points: list[Row], seeds: int, jobs: int) -> dict[str, Row]:
    """One solver's benchmark at each point."""
    cases, with_bound = (
        cases_at(Scenario(), points, range(seeds), False),
        (experiment.measure, solver) == ("cost", "gtda"),
    )
    if not with_bound:  # which takes longer than the solvers
        cases = [dataclasses.replace(case, bound=0.0) for case in cases]
    plan = Plan(f"{experiment.name}, {solver}", None, cases, {}, {}, {solver: solver}, {}, None, "native")
    rows, means = solve_all(plan, Workers(jobs, None, True)), {}
    for first in range(0, len(cases), seeds):
        case, own = cases[first], rows[first : first + seeds]
        samples = [_sample(row, case.instance.num_users, with_bound) for row in own]
        estimates = (estimate_mean(name, [sample[name] for sample in samples]) for name in samples[0])
        means[case.point] = {name: value for each in estimates for name, value in each.items()}
        means[case.point]["acceptance"] = fmean(row["acceptance"] for row in own)
    return means


def _table(experiment: Experiment, seeds: int, quick: bool, jobs: int) -> list[Row]:
    values = sorted({*experiment.values[::3], experiment.values[-1]}) if quick else experiment.values
    marks = list(itertools.product(experiment.panels, experiment.lines, values))
    points = [{**panel.settings, **line.settings, experiment.setting: value} for panel, line, value in marks]
    means = {}
    for solver in dict.fromkeys(line.solver for line in experiment.lines):
        own = [point for point, (_, line, _) in zip(points, marks, strict=True) if line.solver == solver]
        means[solver] = _means_by_point(experiment, solver, own, seeds, jobs)
    return [
        {"panel": panel.label, "line": line.label, experiment.setting: value, "seeds": seeds}
        | means[line.solver][point_name(point)]
        for point, (panel, line, value) in zip(points, marks, strict=True)
    ]


def reproduce(out: Path, seeds: int, quick: bool, jobs: int, overwrite: bool) -> list[Path]:
    files = [out / f"{experiment.name}.{kind}" for experiment in EXPERIMENTS for kind in ("csv", "png")]
    points = max(len(each.panels) * len(each.lines) * len(each.values) for each in EXPERIMENTS)
    check_count("seeds", seeds, limits.INSTANCES // points)  # now, and not after the smaller experiments
    with exclusive(out):
        if not overwrite and any(path.exists() for path in files):
            raise InputError(f"{out}: holds results; choose a new folder or pass --overwrite")
        tables = [_table(experiment, seeds, quick, jobs) for experiment in EXPERIMENTS]
        for experiment, table in zip(EXPERIMENTS, tables, strict=True):
            write_csv(out / f"{experiment.name}.csv", table)
            save_figure(plot_experiment(experiment, table), out / f"{experiment.name}.png")
    return files
