"""Training a run for each of several seeds, into one folder that a benchmark takes as one entry."""

from functools import partial
from pathlib import Path
from typing import Any

import agents
from agents.storage.run_folder import RunFolder
from agents.trainers.validation import merit
from agents.training import train_in
from jcora.bench.seed_runs import band_of, check_one_method, gap_curve, seed_folder, seed_folders
from mec_env import InputError
from mec_env.files.folders import is_empty
from mec_env.files.text import plain_key

_CURVES = "curves.pdf"


def best_checkpoint(run: Path) -> dict[str, Any]:
    best = min(RunFolder(run).read_curve(), key=merit)
    scores = {name: value for name, value in best.items() if name not in ("steps", "seconds", "env_seconds")}
    return {"run": str(run), "best_at_step": int(best["steps"]), **scores}


def _parse_seeds(text: str) -> list[int]:
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() for word in words) or len(set(map(int, words))) < len(words):
        raise InputError(f"--seeds: expected different whole numbers, such as 0,1,2, not {text!r}")
    return list(map(int, words))


def _check_folder(out: Path, runs: list[Path], resume: bool, overwrite: bool) -> None:
    """Before any seed is trained. The folder is one entry, so it may not mix runs with different settings."""
    held = seed_folders(out)
    if out.exists() and not held and not (out.is_dir() and is_empty(out)):
        raise InputError(f"{out}: holds other files; choose a new folder")
    if resume and not held:
        raise InputError(f"{out}: there is no run here to resume")
    if held and not (resume or overwrite):
        raise InputError(f"{out}: holds runs; pass --resume to go on with them or to add seeds, or --overwrite")
    if overwrite and (others := set(held) - set(runs)):
        raise InputError(f"{min(others)}: would stay beside the new runs; name its seed too, or remove it")
    if resume:
        check_one_method(out, "remove the runs that are out of date, or train them all again with --overwrite")


def _check_init(init: object, runs: list[Path]) -> None:
    if init and len(runs) > 1 and any(Path(str(init)).resolve().is_relative_to(run.resolve()) for run in runs):
        raise InputError(f"init: {init} would be replaced before every seed had started from it; choose another --out")


def train_seeds(out: Path, text: str, resume: bool, overwrite: bool, settings: dict[str, Any]) -> dict[str, Any]:
    """With ``resume``, a seed that has not begun takes the settings of those that have."""
    from jcora.reports.figures import save_figure
    from jcora.reports.report import plot_curves, plotted  # Matplotlib is slow to import

    if "seed" in map(plain_key, settings):
        raise InputError("give --seed or --seeds, not both")
    runs = {seed: seed_folder(out, seed) for seed in _parse_seeds(text)}
    _check_folder(out, list(runs.values()), resume, overwrite)
    if resume:
        agents.train(first := seed_folders(out)[0], resume=True, overwrite=overwrite, **settings)
        settings = {name: value for name, value in RunFolder(first).stored_settings() if name != "seed"}
        if settings["instances"]:  # as files, which a run that is stopped while it copies them can find again
            settings["instances"] = RunFolder(first).instances
    else:
        _check_init(settings.get("init"), list(runs.values()))
    for number, (seed, run) in enumerate(runs.items()):
        if resume and RunFolder(run).manifest.exists():
            agents.train(run, resume=True)
            continue
        replaced = {each: path for each, path in runs.items() if path != run and RunFolder(path).manifest.exists()}
        folder = RunFolder(run, replaced if overwrite and not number else None)
        train_in(folder, {**settings, "seed": seed}, resume=False, overwrite=overwrite, progress=True)
    held = [run for run in seed_folders(out) if RunFolder(run).curve.exists()]
    save_figure(plotted(partial(plot_curves, {str(out): band_of(list(map(gap_curve, held)))})), out / _CURVES)
    best = list(map(best_checkpoint, held))
    return {name: [each.get(name) for each in best] for name in best[0]}
