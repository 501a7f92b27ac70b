"""A resumed sweep never passes off a stale row."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from jcora.bench import cells
from jcora.bench.cells import Case, Cell, Entry, run_cell
from jcora.methods.lookup import fingerprint
from tests.jcora.test_bench import SMALL, bench
from tests.support import reference

pytestmark = pytest.mark.usefixtures("no_pictures")

# A solver whose "model" is a file that it reads on import.
MINE = """
import pathlib, baselines
MODEL = pathlib.Path("model.txt").read_text()
def solve(instance, seed):
    if pathlib.Path(f"fail-{seed}").exists():
        raise ValueError
    return baselines.solve(instance, MODEL)
"""
SWEEP = [*SMALL, "--solvers=stale:solve,price", "--out=out"]


@pytest.fixture(autouse=True)
def mine(jcora):
    Path("stale.py").write_text(MINE)
    Path("model.txt").write_text("random")


def contents():
    return {path: path.read_bytes() for path in Path("out").rglob("*.*")}


def costs(results):
    return [row["cost"] for row in results["rows"]]


def test_it_says_how_many_rows_were_reused(jcora):
    assert bench(jcora, *SWEEP)["reused"] == 0
    assert "Reused 6 of 6 rows from the folder, after solving 2 of them again" in jcora("bench", *SWEEP).out


def test_a_finished_sweep_with_a_changed_model_is_refused_and_left_alone(jcora):
    bench(jcora, *SWEEP)
    before = contents()
    Path("model.txt").write_text("price")
    outcome = jcora("bench", *SWEEP)
    assert (outcome.code, outcome.out) == (2, "")
    assert "has changed since: stale:solve now gives" in outcome.err
    assert contents() == before


def test_an_unfinished_sweep_with_a_changed_model_is_made_anew(jcora):
    Path("fail-2").touch()
    bench(jcora, *SWEEP, code=1)
    Path("fail-2").unlink()
    Path("model.txt").write_text("price")
    results = bench(jcora, *SWEEP)
    assert costs(results)[::2] == costs(results)[1::2]
    assert results["reused"] == 3


def test_a_check_that_fails_loses_nothing(jcora):
    bench(jcora, *SWEEP)
    before = contents()
    Path("fail-0").touch()
    assert "cannot check the stored rows" in jcora("bench", *SWEEP).err
    assert contents() == before


@pytest.mark.parametrize("factor", [1, 2])
def test_every_row_that_other_jcora_code_made_is_solved_again(jcora, factor):
    bench(jcora, *SWEEP)
    for path in Path("out/cells").iterdir():
        stored = {**json.loads(path.read_text()), "code": "other"}
        if (stored["row"]["solver"], stored["row"]["instance"]) == ("price", "seed 2"):
            stored["row"]["cost"] *= factor
        path.write_text(json.dumps(stored))
    if factor == 1:
        assert [bench(jcora, *SWEEP)["rechecked"] for _ in range(2)] == [6, 2]
    else:
        assert "price now gives" in jcora("bench", *SWEEP).err


def cell(sweep):
    _, entry = cells.LOADED.get(Entry("mine", "stale:solve"), "the client's")
    return Cell(Case.of("a", reference("tiny-0"), 0), entry, None, None, sweep)


def test_a_long_lived_worker_reads_an_edited_module_anew():
    first = cell("first")
    assert "cost" in run_cell(first)
    Path("stale.py").write_text(MINE.replace("return", "assert"))
    edited = first._replace(sweep="second", entry=replace(first.entry, fingerprint=fingerprint("stale:solve")))
    assert "returned None" in run_cell(edited)["error"]


def test_a_worker_with_other_files_refuses():
    sent = cell("first")
    assert "another version of JCORA" in run_cell(sent._replace(code="other"))["error"]
    assert "of this solver's file" in run_cell(sent._replace(entry=replace(sent.entry, fingerprint="other")))["error"]
