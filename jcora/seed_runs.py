"""A folder of training runs that differ only in their seeds, and their learning curves."""

import csv
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

Curve = list[dict[str, float | None]]

_PREFIX = "seed-"


def seed_folder(folder: Path, seed: int) -> Path:
    return folder / f"{_PREFIX}{seed}"


def seed_folders(folder: Path) -> list[Path]:
    """In the order of their seeds. There are none if the folder is itself a run, or is no folder."""
    with suppress(OSError, ValueError):
        if not (folder / "run.json").exists():
            runs = [path.parent for path in folder.glob(f"{_PREFIX}*/run.json")]
            return sorted(runs, key=lambda run: (len(run.name), run.name))
    return []


def _finite(text: str | None) -> float | None:
    with suppress(TypeError, ValueError):
        return value if math.isfinite(value := float(str(text))) else None
    return None


def read_curve(run: Path | None) -> Curve:
    """The gap on the run's validation instances. It is empty if there is no such run."""
    if not (run and (run / "curve.csv").is_file()):
        return []
    points = csv.DictReader((run / "curve.csv").read_text().splitlines())
    return [{name: _finite(point.get(name)) for name in ("steps", "seconds", "gap")} for point in points]


def band_of(curves: Sequence[Curve]) -> Curve:
    """The median of the curves, with ``gap_low`` and ``gap_high`` for their range, as far as all of them go."""
    known = [[point for point in curve if None not in point.values()] for curve in curves]
    if len(curves) == 1 or not all(known):
        return curves[0] if len(curves) == 1 else []
    tables = [np.array([[point[name] for name in ("steps", "seconds", "gap")] for point in each]).T for each in known]
    steps = np.unique(tables[0][0][tables[0][0] <= min(table[0, -1] for table in tables)])
    seconds, gaps = (np.array([np.interp(steps, table[0], table[row]) for table in tables]) for row in (1, 2))
    columns = {"steps": steps, "seconds": np.median(seconds, axis=0), "gap": np.median(gaps, axis=0)}
    columns.update(gap_low=gaps.min(axis=0), gap_high=gaps.max(axis=0))
    return [{name: float(column[k]) for name, column in columns.items()} for k in range(len(steps))]
