"""Where results go, and what shows meanwhile."""

import json
import time
from pathlib import Path

import pytest

import baselines
from mec_env import progress as _progress
from tests.jcora.test_bench import OWN, SMALL, bench
from tests.support import REFERENCE, reference

pytestmark = pytest.mark.usefixtures("no_pictures")

TRAIN = ["train", "--steps=80", "--set=users_per_cell=1", "--hyper=num_envs=2", "--hyper=validation_instances=1"]


@pytest.mark.parametrize("command", [["bench", *SMALL, "--solvers=price"], TRAIN])
def test_a_file_managers_litter_does_not_occupy_a_folder(jcora, command):
    Path("out").mkdir()
    for name in (".DS_Store", "Thumbs.db", "desktop.ini", "._results"):
        Path("out", name).touch()
    assert jcora(*command, "--out=out").code == 0


@pytest.mark.parametrize(
    ("command", "out", "link"),
    [
        (["generate", "--set=users_per_cell=1"], "i.json", "i.json"),
        (["bench", *SMALL, "--solvers=price"], "out", "out/results.csv"),
        (TRAIN, "out", "out/curve.csv"),
    ],
)
def test_overwrite_replaces_a_links_target(jcora, command, out, link):
    jcora(*command, f"--out={out}")
    Path("target").write_text("old")
    Path(link).unlink()
    Path(link).symlink_to(Path("target").absolute())
    assert jcora(*command, f"--out={out}", "--overwrite").code == 0
    assert Path(link).is_symlink()
    assert Path("target").read_text() != "old"


def test_a_long_solve_shows_progress_on_standard_error(jcora, monkeypatch):
    monkeypatch.setattr(_progress, "QUIET_S", 0.005)
    outcome = jcora("solve", REFERENCE / "tiny-0.json", f"--solver={OWN}dawdles", "--json")
    assert "dawdles: solving (0 s)" in outcome.err
    assert json.loads(outcome.out)["feasible"]
    assert "progress: solving, " in jcora("bench", *SMALL, f"--solvers={OWN}dawdles").err
    assert bench(jcora, *SMALL, f"--solvers={OWN}dawdles")["instances"] == 3


def test_gtda_says_how_far_it_has_come(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "QUIET_S", 0.005)
    baselines.solve(reference("idle"), allocator="cvxpy", progress=True)
    assert "moves left to try" in capsys.readouterr().err
    baselines.solve(reference("idle"), progress=False)
    time.sleep(0.02)
    assert capsys.readouterr().err == ""
