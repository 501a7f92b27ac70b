import csv
from pathlib import Path

import pytest

import baselines
import mec_env
from tests.support import REFERENCE


def test_reproduce_writes_five_plots_with_their_tables(jcora):
    assert jcora("reproduce", "--quick", "--seeds=1", "--out=out").code == 0
    assert len(list(Path("out").glob("*.png"))) == len(list(Path("out").glob("*.csv"))) == 5
    rows = csv.DictReader(Path("out/cost-by-data-size.csv").read_text().splitlines())
    row = next(row for row in rows if row["line"] == "500 kHz")
    instance = mec_env.generate(seed=0, bandwidth_hz=5e5, data_bits=float(row["data_bits"]))
    assert float(row["cost"]) == pytest.approx(baselines.solve(instance, "gtda").cost, rel=1e-6)
    assert "holds results" in jcora("reproduce", "--quick", "--out=out").err


def test_render(jcora):
    files = REFERENCE / "tiny-2.json", REFERENCE / "tiny-2.solution.json"
    assert jcora("render", *files, "--out=p.png").code == 0
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "must end in" in jcora("render", *files, "--out=p.doc").err
