"""A folder of training runs that differ only in their seeds, and their learning curves."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from mec_env.errors import InputError, log

Curve = list[dict[str, float | None]]

_PREFIX = "seed-"
_COLUMNS = ("steps", "seconds", "gap")


def seed_folder(folder: Path, seed: int) -> Path:
    return folder / f"{_PREFIX}{seed}"


def seed_folders(folder: Path) -> list[Path]:
    """In the order of their seeds. There are none if the folder is itself a run, or is no folder."""
    with suppress(OSError, ValueError):
        if not (folder / "run.json").exists():
            runs = [path.parent for path in folder.glob(f"{_PREFIX}*/run.json")]
            return sorted(runs, key=lambda run: (len(run.name), run.name))
    return []


def check_one_method(folder: Path, advice: str) -> None:
    """A folder of seeds is averaged as one entry, so its runs may differ in nothing else."""
    from agents.storage.run_folder import RunFolder, differences  # torch is slow to import

    if names := differences([RunFolder(run).method() for run in seed_folders(folder)]):
        raise InputError(f"{folder}: its runs differ in {', '.join(names)}, so they are not one method; {advice}")


def notes_on_runs(label: str, folders: Sequence[Path | None]) -> list[str]:
    """What a reader must know of the run folders among an entry's members."""
    if not (runs := [run for run in folders if run and (run / "run.json").exists()]):
        return []
    from agents.storage.run_folder import RunFolder, differences  # torch is slow to import

    try:
        methods = [RunFolder(run).method() for run in runs]
    except InputError as error:  # the weights can be played without the settings
        return [f"The training settings of {label} are unknown: {error}"]
    names = differences(methods)
    notes = [f"{label} averages runs that differ in {', '.join(names)}, and not only in their seeds."] if names else []
    for run, method, curve in zip(runs, methods, map(gap_curve, runs), strict=True):
        if curve and (done := curve[-1]["steps"] or 0) < (steps := method["steps"]):
            notes.append(f"The training of {run} is unfinished, at {done:,.0f} of {steps:,} steps.")
    return notes


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def gap_curve(run: Path | None) -> Curve:
    """The gap on the run's validation instances. It is empty if there is no such run."""
    if not run:
        return []
    from agents.storage.run_folder import RunFolder  # torch is slow to import

    try:
        points = RunFolder(run).read_curve()
    except InputError as error:  # the weights may be sound, and a finished sweep must not be lost for a picture
        log.warning("%s", error)
        return []
    return [{name: _finite(point.get(name, math.nan)) for name in _COLUMNS} for point in points]


def band_of(curves: Sequence[Curve]) -> Curve:
    """The median of the curves, with ``gap_low`` and ``gap_high`` for their range, as far as all of them go."""
    known = [[point for point in curve if None not in point.values()] for curve in curves]
    if len(curves) == 1 or not all(known):
        return curves[0] if len(curves) == 1 else []
    tables = [np.array([[point[name] for name in _COLUMNS] for point in each]).T for each in known]
    steps = np.unique(tables[0][0][tables[0][0] <= min(table[0, -1] for table in tables)])
    seconds, gaps = (np.array([np.interp(steps, table[0], table[row]) for table in tables]) for row in (1, 2))
    columns = {"steps": steps, "seconds": np.median(seconds, axis=0), "gap": np.median(gaps, axis=0)}
    columns.update(gap_low=gaps.min(axis=0), gap_high=gaps.max(axis=0))
    return [{name: float(column[k]) for name, column in columns.items()} for k in range(len(steps))]
