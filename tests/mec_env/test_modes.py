"""Kernels without Numba's internals, and without Numba."""

import json
import os
import tomllib

import pytest

from mec_env import cpus
from mec_env.compiled.mode import TESTED
from tests.support import ROOT, run_python

EVERYTHING = """
import json, gymnasium as gym, baselines, mec_env
from baselines import solvers

tiny = {"cells": 2, "users_per_cell": 1, "requests_per_user": 2, "horizon": 3, "chain_length": 2, "data_bits": 9e5}
limits = {"link_bandwidth_bps": 2e5, "server_memory_bytes": 2e9, "function_memory_bytes": (5e7, 4e8), "radio": "noise"}
costs = {}
settings = {**tiny, **limits, "user_distance_m": 200}
for env_id in sorted(name for name in gym.registry if name.startswith("JCORA") and "Queue" not in name):
    seen = ["priced", "plain"] + ["usage", "graph"] * ("Batch" not in env_id)
    for more in [{}] if "Market" in env_id or "Prices" in env_id else [{"observation": each} for each in seen]:
        env, total, over = gym.make(env_id, **settings, **more), 0.0, False
        env.reset(seed=0), env.action_space.seed(0)
        while not over:
            observation, reward, *ends, _ = env.step(env.action_space.sample())
            total, over = total + reward + (0 if isinstance(observation, dict) else observation.sum()), any(ends)
        costs[f"{env_id} {more}"] = float(total)
for draw, names in ((mec_env.generate, solvers.SOLVERS), (mec_env.generate_online, solvers.ONLINE_SOLVERS)):
    instance = draw(**settings)
    costs[f"{draw.__name__} bound"] = baselines.lower_bound(instance)
    for name in names:
        result = baselines.solve(instance, name, allocator="native", time_limit=1 if name in SEARCHES else 600)
        costs[f"{draw.__name__} {name}"] = result.report.feasible if name in SEARCHES else result.cost
print(json.dumps(costs))
""".replace("SEARCHES", repr(("genetic", "descent", "hindsight", "lookahead", "exact")))
ONE_INSTANCE = """
import mec_env
from mec_env.compiled.jit import BoundKernel
from mec_env.compiled.mode import MODE
from mec_env.core.chance import below, new_stream

functions = mec_env.generate(seed=3).functions
assert BoundKernel(below, new_stream(0), 1)() == 0
print(MODE.name, functions["cycles_per_bit"].sum())
"""


def run(script, **variables):
    done = run_python("-c", script, env={**os.environ, **variables}, cwd=ROOT)
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def test_every_environment_and_solver_gives_the_same_in_plain_python():
    stepped, compiled = (json.loads(run(EVERYTHING, NUMBA_DISABLE_JIT=flag).stdout) for flag in "10")
    assert stepped == pytest.approx(compiled, rel=1e-4)


def test_a_numba_without_the_expected_internals_falls_back_to_plain_njit():
    hidden = "import numba.core.compiler as c; del c.CompileResult._reduce\n"
    usual, plain = run(ONE_INSTANCE), run(hidden + ONE_INSTANCE)
    assert "Numba has no numba.core.compiler.CompileResult._reduce" in plain.stderr
    assert (usual.stdout.split()[0], plain.stdout.split()[0]) == ("CACHED", "PLAIN")
    assert float(plain.stdout.split()[1]) == pytest.approx(float(usual.stdout.split()[1]))


def test_numba_is_capped_at_the_versions_that_were_tested():
    project, ((_, oldest), (_, newest)) = tomllib.loads((ROOT / "pyproject.toml").read_text()), TESTED
    for requirements in (project["build-system"]["requires"], project["project"]["dependencies"]):
        assert f"numba>=0.{oldest},<0.{newest + 1}" in requirements


@pytest.mark.parametrize(("quota", "count"), [("max 100000", 3), ("150000 100000", 2), ("800000 100000", 3)])
def test_threads_follow_the_cpus_that_the_process_may_use(quota, count, monkeypatch, tmp_path):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(cpus, "_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 9}, raising=False)
    assert cpus.usable_cpus() == count
