"""Run the experiments, and write a plot and a table for each."""

from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import baselines
from jcora.figures import save_figure
from jcora.intervals import estimate_mean
from jcora.reproduce.experiments import EXPERIMENTS, Experiment
from jcora.reproduce.plot import plot_experiment
from jcora.spreadsheets import write_csv
from jcora.workers import Lost, run_tasks
from mec_env import InputError, generate
from mec_env.files.folders import exclusive
from mec_env.progress import progress_bar


class Point(NamedTuple):
    experiment: int
    panel: int
    line: int
    value: float
    seeds: int


def _measure(point: Point) -> dict[str, Any]:
    experiment = EXPERIMENTS[point.experiment]
    panel, line = experiment.panels[point.panel], experiment.lines[point.line]
    samples, accepted = [], []
    for seed in range(point.seeds):
        instance = generate("paper", seed, **panel.settings, **line.settings, **{experiment.setting: point.value})
        report = baselines.solve(instance, line.solver, allocator="native").report
        sample = {
            "cost": report.cost,
            "rejected": report.rejected,
            "energy_mj": 1e3 * report.energy_j / instance.num_users,
            "server_use": report.server_load_hz.sum() / instance.servers["capacity_hz"].sum(),
            "offloaded_mbit": report.offloaded_bits / 1e6,
        }
        if experiment.measure == "cost" and line.solver == "gtda":
            sample["bound"] = baselines.lower_bound(instance)
        samples.append(sample)
        accepted.append(report.acceptance)
    row = {"panel": panel.label, "line": line.label, experiment.setting: point.value, "seeds": point.seeds}
    for name in samples[0]:
        row.update(estimate_mean(name, [sample[name] for sample in samples]))
    return {**row, "acceptance": fmean(accepted)}


def _points(index: int, experiment: Experiment, seeds: int, quick: bool) -> list[Point]:
    values = sorted({*experiment.values[::3], experiment.values[-1]}) if quick else experiment.values
    panels, lines = range(len(experiment.panels)), range(len(experiment.lines))
    return [Point(index, panel, line, value, seeds) for panel in panels for line in lines for value in values]


def reproduce(out: Path, seeds: int, quick: bool, jobs: int, overwrite: bool) -> list[Path]:
    files = [out / f"{experiment.name}.{kind}" for experiment in EXPERIMENTS for kind in ("csv", "png")]
    points = [_points(index, experiment, seeds, quick) for index, experiment in enumerate(EXPERIMENTS)]
    with exclusive(out), progress_bar() as bar:
        if not overwrite and any(path.exists() for path in files):
            raise InputError(f"{out}: holds results; choose a new folder or pass --overwrite")
        task, rows = bar.add_task("experiments", total=sum(map(len, points))), {}
        for point, row in run_tasks(_measure, [point for each in points for point in each], jobs):
            if isinstance(row, Lost):
                raise RuntimeError(f"{EXPERIMENTS[point.experiment].name} failed: {row.cause}")
            rows[point] = row
            bar.advance(task)
        for experiment, own in zip(EXPERIMENTS, points, strict=True):
            table = [rows[point] for point in own]
            write_csv(out / f"{experiment.name}.csv", table)
            save_figure(plot_experiment(experiment, table), out / f"{experiment.name}.png")
    return files
