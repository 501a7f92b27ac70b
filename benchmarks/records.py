"""Measurements, and the files in ``benchmarks/results`` that record them."""

import importlib
import json
import math
import os
import pkgutil
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

from llvmlite import binding

from benchmarks import studies
from mec_env.errors import about
from mec_env.files.atomic import write_atomic
from mec_env.files.json_text import read_document

ROOT = Path(__file__).resolve().parent.parent
RESULTS, IMAGES = ROOT / "benchmarks" / "results", ROOT / "docs" / "images"
FORMAT, VERSION = "jcora-figures", 1
COMMAND = "python -m benchmarks renew"
DIGITS = 9

# How far a number in a fingerprint may move. Two runs of column generation can end 1e-4 apart.
TOLERANCE, TOLERANCES = 1e-6, {"bounds": 1e-4}


class Measurement(NamedTuple):
    """The smallest piece of work that is renewed by itself.

    Attributes:
        name: ``STUDY/...``, such as ``suites/paper/price``.
        function: called with ``settings`` in an empty folder. It returns the figures, as a dictionary.
        settings: plain data. A change to them makes the result stale.
        tiny: the changes to ``settings`` with which the tests run it.
        seeds: for each use, such as ``test`` or ``training``, a range.
        probes: what it depends on, each as a function of ``probes.py`` followed by its arguments.
        pictures: files that the function writes, which are kept in ``docs/images``.
    """

    name: str
    function: Callable
    settings: dict
    tiny: dict
    seeds: dict
    probes: tuple = ()
    pictures: tuple = ()


def study_names():
    return [module.name for module in pkgutil.iter_modules(studies.__path__)]


def study(name):
    return importlib.import_module(f"{studies.__name__}.{name}")


def all_measurements():
    return [each for name in study_names() for each in study(name).measurements()]


def study_of(name):
    return name.partition("/")[0]


def read_records(study_name, folder=RESULTS):
    """Each record of a study, by its measurement's name."""
    path = folder / f"{study_name}.json"
    with about(path):
        return read_document(path, FORMAT, VERSION)["records"] if path.exists() else {}


def write_record(name, record, folder=RESULTS):
    """Each record has one line, so that a diff shows which were renewed. Those of no measurement are dropped."""
    own = study_of(name)
    records = {**read_records(own, folder), name: record}
    names = [each.name for each in study(own).measurements() if each.name in records]
    lines = ",\n".join(f"{json.dumps(each)}: {json.dumps(records[each], allow_nan=False)}" for each in names)
    head = f'"format": "{FORMAT}", "version": {VERSION}, "command": "{COMMAND} {own}"'
    write_atomic(folder / f"{own}.json", f'{{{head}, "records": {{\n{lines}\n}}}}\n')


def plain(data):
    """As JSON would give it back, and without digits that only make a file long."""
    text = json.dumps(data, default=lambda value: value.tolist())
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.{DIGITS}g}"))


def fingerprint(measurement, known):
    """What each of its probes gives now. ``known`` keeps that for the other measurements of one command."""
    found = {}
    for function, *arguments in measurement.probes:
        words = " ".join(each for each in arguments if isinstance(each, str))
        if (key := (function, json.dumps(arguments))) not in known:
            known[key] = plain(function(*arguments))
        found[f"{function.__name__} {words}"] = known[key]
    return found


def agrees(stored, now, tolerance=TOLERANCE):
    """A key that only ``now`` has does not count, so a new option of the trainer leaves earlier runs fresh."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return all(key in now and agrees(stored[key], now[key], TOLERANCES.get(key, tolerance)) for key in stored)
    if isinstance(stored, list) and isinstance(now, list):
        return len(stored) == len(now) and all(agrees(*pair, tolerance) for pair in zip(stored, now, strict=True))
    if isinstance(stored, float) and isinstance(now, float):
        return math.isclose(stored, now, rel_tol=tolerance)
    return stored == now


def stale_results(measurements, folder=RESULTS):
    """Each measurement whose record no longer holds, with the reason."""
    records, known = {name: read_records(name, folder) for name in study_names()}, {}
    for measurement in measurements:
        record = records[study_of(measurement.name)].get(measurement.name)
        if record is None:
            yield measurement, "it has no result"
        elif record["settings"] != plain(measurement.settings):
            yield measurement, "its settings have changed"
        else:
            now = fingerprint(measurement, known)
            if changed := [name for name in now if not agrees(record["fingerprint"].get(name), now[name])]:
                yield measurement, f"changed: {'; '.join(changed)}"


def commit():
    """With a ``+`` if the code that is measured has changes that are not committed."""

    def git(*arguments):
        return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True, text=True).stdout.strip()

    edited = git("status", "--porcelain", "--", "*.py", "agents", "baselines", "jcora", "mec_env")
    return git("rev-parse", "--short", "HEAD") + ("+" if edited else "")


def machine():
    version = ".".join(platform.python_version_tuple()[:2])
    return f"{platform.system()} on {binding.get_host_cpu_name()}, {os.cpu_count()} cores, Python {version}"


def seeds_of(measurement):
    return {use: {"first": seeds[0], "count": len(seeds)} for use, seeds in measurement.seeds.items()}


def renew(measurement, known, folder=RESULTS, images=IMAGES):
    """Measure it, and store its record and its pictures."""
    origin = {"seeds": seeds_of(measurement), "commit": commit(), "machine": machine()}
    behaviour = fingerprint(measurement, known)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        figures = plain(measurement.function(**measurement.settings))
        for picture in measurement.pictures:
            (images / picture).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(picture, images / picture)
    record = {"figures": figures, "settings": plain(measurement.settings), **origin, "fingerprint": behaviour}
    write_record(measurement.name, record, folder)
