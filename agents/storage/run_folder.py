"""The files of a training run."""

import csv
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from agents.storage.checkpoint import Curve
from agents.storage.inputs import input_digests, input_files, without_paths
from agents.storage.loading import BEST
from agents.trainers.settings import TrainSettings
from mec_env import InputError, save_instance
from mec_env.errors import about
from mec_env.files.folders import discard, exclusive, is_empty, versions
from mec_env.files.json_text import read_document, write_document
from mec_env.scenario.collection import load_instances
from mec_env.scenario.settings import with_first_release_defaults

FORMAT, VERSION = "jcora-run", 2
_DIGITS = 6  # in the name of an instance's copy
# In the manifest until every instance is copied: the files that they came from, or none if they were objects.
_COPYING = "copying_from"
_FILES = "the contents of their files"


def _source_files(given: Any) -> list[str]:
    listed = given if isinstance(given, list | tuple) else [given]
    return list(map(os.path.abspath, listed)) if all(isinstance(each, str | os.PathLike) for each in listed) else []


class RunFolder:
    """``other_seeds`` are the runs, by seed, that are replaced together with this one."""

    def __init__(self, path: Path, other_seeds: Mapping[int, Path] | None = None) -> None:
        self.path, self._other_seeds = path, other_seeds or {}
        self.manifest, self.best, self.curve = path / "run.json", path / BEST, path / "curve.csv"
        self.checkpoint, self.tensorboard = path / "checkpoint.safetensors", path / "tensorboard"
        self.instances = path / "instances"

    def _instance_files(self, count: int) -> list[Path]:
        return [self.instances / f"{number:0{_DIGITS}}.json" for number in range(count)]

    def _read_manifest(self) -> dict[str, Any]:
        if not self.manifest.exists():
            raise InputError(f"{self.path}: there is no run here to resume")
        with about(self.manifest):
            return read_document(self.manifest, FORMAT, VERSION)

    def stored_settings(self, instances: Any = None) -> TrainSettings:
        """``instances`` stand in for the run's own, if it was stopped while it copied those."""
        manifest = self._read_manifest()
        with about(self.manifest):
            stored = manifest.get("settings")
            with suppress(AttributeError, KeyError, TypeError):  # the parser names what is wrong
                stored["scenarios"] = list(map(with_first_release_defaults, stored["scenarios"]))  # type: ignore[index]
                stored["instances"] = self._instances_of(manifest, instances)  # type: ignore[index]
            return TrainSettings.parse(stored)

    def _instances_of(self, manifest: dict[str, Any], given: Any) -> Any:
        count = manifest.get("instances") or 0
        if not count or _COPYING not in manifest:
            return self._instance_files(count) or ()
        if not (sources := given or manifest[_COPYING]):
            raise InputError("the run was stopped while it copied its instances; give them again to resume it")
        if len(found := load_instances(sources)) != count:
            raise InputError(f"instances: the run began with {count}, and there are now {len(found)}")
        return found

    def check_inputs(self, settings: TrainSettings) -> None:
        """Refuse files that have changed since the run began. The first release stored no digests."""
        stored = self._read_manifest().get("inputs", [])
        for files, before, now in zip(input_files(settings), stored, input_digests(settings), strict=False):
            for name, path in files.items():
                if before.get(name) != now[name]:
                    raise InputError(
                        f"{path}: has changed since the run in {self.path} began; restore it or start anew"
                    )

    def check_free(self, overwrite: bool) -> None:
        if self.manifest.exists() and not overwrite:
            raise InputError(f"{self.path}: holds a run; pass --resume to go on with it, or --overwrite")
        if not self.manifest.exists() and not is_empty(self.path):
            raise InputError(f"{self.path}: holds other files; choose a new folder")

    def start(self, settings: TrainSettings, sources: Any = None) -> None:
        """``sources`` are the instances as the user gave them."""
        others = [(RunFolder(path), settings.replace(seed=seed)) for seed, path in self._other_seeds.items()]
        runs = [(self, settings), *others]
        with ExitStack() as locks:
            for folder, _ in others:
                locks.enter_context(exclusive(folder.path))
            for folder, own in runs:  # all before any copying, which is slow, so that no old run outlasts a kill
                folder._reset(own, sources)
            for folder, own in runs:
                folder.copy_instances(own)

    def _reset(self, settings: TrainSettings, sources: Any) -> None:
        discard(self.checkpoint, self.best, self.curve, *self.tensorboard.glob("events.out.tfevents.*"))
        content = {"settings": settings.model_dump(mode="json"), "inputs": input_digests(settings)}
        copies = {"instances": len(settings.instances), _COPYING: _source_files(sources)}
        write_document(self.manifest, FORMAT, VERSION, {**content, **copies, "versions": versions()})

    def copy_instances(self, settings: TrainSettings) -> None:
        """Make the copies, unless they are whole. Old ones are removed last, since they may be the sources."""
        manifest, copies = self._read_manifest(), self._instance_files(len(settings.instances))
        if manifest.pop(_COPYING, None) is None:
            return
        for instance, path in zip(settings.instances, copies, strict=True):
            save_instance(instance, path)
        discard(*set(self.instances.glob("[0-9]" * _DIGITS + ".json")) - set(copies))
        write_document(self.manifest, FORMAT, VERSION, manifest)

    def method(self) -> dict[str, Any]:
        """All that the seeds of one method share. Files count by their contents."""
        return {**without_paths(self.stored_settings()), "seed": None, _FILES: self._read_manifest().get("inputs")}

    def read_curve(self) -> Curve:
        """It is empty before the first validation."""
        if not self.curve.is_file():
            return []
        try:
            points = csv.DictReader(self.curve.read_text().splitlines())
            return [{name: float(value) for name, value in point.items() if value} for point in points]
        except (TypeError, ValueError):
            raise InputError(f"{self.curve}: is not a table of numbers") from None


def differences(methods: Sequence[dict[str, Any]]) -> list[str]:
    """The settings in which some runs differ, given the ``method`` of each."""
    values = {name: [each[name] for each in methods] for name in (methods[0] if methods else ())}
    values[_FILES] = [each for each in values.get(_FILES, ()) if each is not None]  # the first release stored none
    return [name for name, own in values.items() if any(each != own[0] for each in own)]
