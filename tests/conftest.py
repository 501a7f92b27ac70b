import gc
import os
from pathlib import Path
from typing import NamedTuple

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_finish():
    """The imported libraries hold a million objects, which every full garbage collection would visit again."""
    gc.freeze()
    gc.set_threshold(50_000)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def jcora(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    from jcora.__main__ import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def public_data():
    if not os.environ.get("JCORA_TEST_DATA"):
        pytest.skip("JCORA_TEST_DATA does not name the folder of public data sets")
    return Path(os.environ["JCORA_TEST_DATA"])


@pytest.fixture
def no_pictures(monkeypatch):
    """For tests of a benchmark's folder that look at no picture, which would take most of their time."""
    monkeypatch.setattr("jcora.reports.figure_set.save_figures", lambda *_: None)
    monkeypatch.setattr("jcora.reports.report._pictures", lambda *_: [])
