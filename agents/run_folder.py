"""The files of a training run."""

import csv
import io
from contextlib import suppress
from pathlib import Path

from agents.checkpoint import Curve
from agents.inputs import input_digests, input_files
from agents.loading import BEST
from agents.settings import TrainSettings
from mec_env import InputError, save_instance
from mec_env.errors import about
from mec_env.files.atomic import write_atomic
from mec_env.files.folders import discard, is_empty, versions
from mec_env.files.json_text import read_document, write_document
from mec_env.scenario.settings import with_first_release_defaults

FORMAT, VERSION = "jcora-run", 2
_DIGITS = 6  # in the name of an instance's copy


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest, self.best, self.curve = path / "run.json", path / BEST, path / "curve.csv"
        self.checkpoint, self.tensorboard = path / "checkpoint.safetensors", path / "tensorboard"
        self.instances = path / "instances"

    def _instance_files(self, count: int) -> list[Path]:
        return [self.instances / f"{number:0{_DIGITS}}.json" for number in range(count)]

    def stored_settings(self) -> TrainSettings:
        if not self.manifest.exists():
            raise InputError(f"{self.path}: there is no run here to resume")
        with about(self.manifest):
            manifest = read_document(self.manifest, FORMAT, VERSION)
            stored = manifest.get("settings")
            with suppress(AttributeError, KeyError, TypeError):  # the parser names what is wrong
                stored["scenarios"] = list(map(with_first_release_defaults, stored["scenarios"]))  # type: ignore[index]
                if count := manifest.get("instances"):
                    stored["instances"] = self._instance_files(count)  # type: ignore[index]
            return TrainSettings.parse(stored)

    def check_inputs(self, settings: TrainSettings) -> None:
        """Refuse files that have changed since the run began. The first release stored no digests."""
        with about(self.manifest):
            stored = read_document(self.manifest, FORMAT, VERSION).get("inputs", [])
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

    def start(self, settings: TrainSettings) -> None:
        discard(self.checkpoint, self.best, self.curve, *self.tensorboard.glob("events.out.tfevents.*"))
        content = {"settings": settings.model_dump(mode="json"), "inputs": input_digests(settings)}
        count = len(settings.instances)
        write_document(self.manifest, FORMAT, VERSION, {**content, "instances": count, "versions": versions()})
        discard(*self.instances.glob("[0-9]" * _DIGITS + ".json"))
        for instance, path in zip(settings.instances, self._instance_files(count), strict=True):
            save_instance(instance, path)

    def read_curve(self) -> Curve:
        """It is empty before the first validation."""
        if not self.curve.is_file():
            return []
        try:
            points = csv.DictReader(self.curve.read_text().splitlines())
            return [{name: float(value) for name, value in point.items() if value} for point in points]
        except (TypeError, ValueError):
            raise InputError(f"{self.curve}: is not a table of numbers") from None

    def write_curve(self, curve: Curve) -> None:
        text = io.StringIO()
        columns = dict.fromkeys(name for point in curve for name in point)  # an earlier release's points have fewer
        writer = csv.DictWriter(text, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(curve)
        write_atomic(self.curve, text.getvalue())
