"""Every way of running a sweep gives the same costs."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("no_pictures")

SWEEP = [
    "bench",
    "--solvers=gtda,price,tests.jcora.solvers:gated",
    "--instances=5",
    "--set=users_per_cell=3",
    "--set=server_capacity_hz=1e9",
    "--allocator=native",
    "--json",
]


def costs(output):
    return [(row["instance"], row["solver"], row["cost"], row["bound"]) for row in json.loads(output)["rows"]]


@pytest.fixture
def serial(jcora):
    expected = costs(jcora(*SWEEP).out)
    for call in Path().glob("call-*"):
        call.unlink()
    return expected


@contextmanager
def background(*arguments):
    command, variables = [sys.executable, "-m", *arguments], {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=variables
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(pattern):
    for _ in range(1200):
        if found := list(Path().glob(pattern)):
            return found[0]
        time.sleep(0.1)
    raise TimeoutError(pattern)


def test_parallel(jcora, serial):
    assert costs(jcora(*SWEEP, "--jobs=2").out) == serial


def test_killed_and_resumed(jcora, serial):
    Path("hold").touch()
    with background("jcora", *SWEEP, "--out=out"):
        wait_for("call-2-*")
        assert "another process is writing" in jcora(*SWEEP, "--out=out").err
    assert costs(jcora(*SWEEP, "--out=out").out) == serial
    assert [len(list(Path().glob(f"call-{seed}-*"))) for seed in range(5)] == [2, 1, 2, 1, 1]  # 0 is the check


def test_dask_with_a_worker_killed_and_a_solver_edited(jcora, serial):
    Path("hold").touch()
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(
            background("distributed.cli.dask_scheduler", *local, "--port=0", "--scheduler-file=scheduler.json")
        )
        wait_for("scheduler.json")
        time.sleep(0.2)
        address = json.loads(Path("scheduler.json").read_text())["address"]
        workers = [
            stack.enter_context(
                background(
                    "distributed.cli.dask_worker",
                    address,
                    *local,
                    "--no-nanny",
                    "--nthreads=1",
                    "--local-directory=dask",
                )
            )
            for _ in range(2)
        ]
        sweep = stack.enter_context(background("jcora", *SWEEP, f"--scheduler={address}"))
        victim = int(wait_for("call-2-*").name.split("-")[2])
        assert victim in [worker.pid for worker in workers]
        os.kill(victim, signal.SIGKILL)
        assert costs(sweep.communicate(timeout=120)[0]) == serial
        for name in ("price", "gtda"):
            Path("edited.py").write_text(f"import baselines\nsolve = lambda each: baselines.solve(each, {name!r})")
            found = costs(
                jcora(*SWEEP, f"--solvers={name},edited:solve", "--instances=1", f"--scheduler={address}").out
            )
            assert found[0][2] == pytest.approx(found[1][2], rel=1e-5)
    assert len(list(Path().glob("call-2-*"))) == 2
