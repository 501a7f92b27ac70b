"""A user's own generator, metrics and constraints, in environments, training and benchmarks."""

import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import agents
import baselines
import jcora
import mec_env
from agents.storage.run_folder import RunFolder
from jcora.bench.rerun import rerun
from jcora.bench.run import Workers
from mec_env import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS, InputError, evaluate
from mec_env.multi_agent.episode import MultiAgentEpisode

TINY = {"cells": 2, "users_per_cell": 2, "requests_per_user": 2, "data_bits": 3e5}
ASKED = []


pytestmark = pytest.mark.usefixtures("no_pictures")


def draw(seed):
    ASKED.append(seed)
    return mec_env.generate(seed=seed, **{**TINY, "users_per_cell": 1 + seed % 2}, link_delay_s=seed % 7 / 1000)


def draw_online(seed):
    return mec_env.generate_online(seed=seed, **TINY, horizon=6 + seed % 2)


def offloads(instance, solution):
    return sum(decision.mode == "offload" for decision in solution.decisions)


def bench(entries=("gtda",), **arguments):
    return jcora.benchmark(entries, progress=False, **{"instances": 2, **arguments})


@pytest.mark.parametrize("env_id", ["JCORA-v0", "JCORA-Batch-v0", "JCORA-Prices-v0", "JCORA-Online-v0"])
def test_an_environment_plays_the_generators_instance_of_a_training_seed(env_id):
    generator = draw_online if "Online" in env_id else draw
    env = gym.make(env_id, generator=generator).unwrapped
    for seed in range(3):
        instance_seed, total, ended = env.reset(seed=seed)[1]["instance_seed"], 0.0, False
        while not ended:
            _, reward, ended, _, _ = env.step(env.action_space.sample())
            total += reward
        assert instance_seed in TRAINING_SEEDS
        assert total == pytest.approx(-evaluate(generator(instance_seed), env.solution).cost)


def test_a_batch_and_many_agents_take_a_generator():
    envs = gym.make_vec("JCORA-v0", 3, generator=lambda seed: draw(seed))
    seeds = envs.reset(seed=0)[1]["instance_seed"].tolist()
    assert list(envs.call("instance")) == list(map(draw, seeds))
    game = MultiAgentEpisode(generator=draw)
    game.reset(2)
    assert (len(game.owners.names), len(game.queues.deciding())) == (4, 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"generator": lambda seed: None}, "generator: for seed 4294967296 it returned None"),
        ({"generator": draw_online}, "generator: .* returned an online instance, not a static one"),
        ({"generator": draw, "cells": 3}, "generator: it makes the whole instance, so cells"),
        ({"generator": lambda seed: draw(len(ASKED))}, "generator: it gave two different instances for seed"),
        ({"generator": np.random.RandomState}, r"generator: training seeds, .*default_rng\(seed\)"),
        ({"generator": 3}, "generator: expected a function"),
        ({"generator": "nowhere:draw"}, "generator: cannot load"),
    ],
)
def test_a_bad_generator_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        gym.make("JCORA-v0", **arguments)


@pytest.mark.parametrize(
    "settings",
    [
        {"steps": 64, "num_envs": 4, "samples": 2, "rollout_steps": 8, "batch_size": 32, "width": 8},
        {"env": "JCORA-Prices-v0", "steps": 16, "num_envs": 2, "rounds": 4},
    ],
)
def test_training_keeps_off_the_test_seeds_and_logs_energy_money_and_latency(tmp_path, settings):
    ASKED.clear()
    agent = agents.train(tmp_path, generator=draw, validation_instances=2, progress=False, **settings)
    assert {seed for seed in ASKED if seed not in TRAINING_SEEDS} == set(VALIDATION_SEEDS[:2])
    assert any(seed > TRAINING_SEEDS[1000] for seed in ASKED)
    folder = RunFolder(tmp_path)
    assert folder.stored_settings().scenarios == (mec_env.Scenario(generator=draw),)
    reports = [agent.solve(draw(seed)).report for seed in VALIDATION_SEEDS[:2]]
    (point,), logged = folder.read_curve(), next(folder.tensorboard.iterdir()).read_bytes()
    assert point["energy_j"] == pytest.approx(np.mean([each.energy_j for each in reports]))
    assert point["money"] == pytest.approx(np.mean([each.money for each in reports]))
    assert point["mean_latency_s"] == pytest.approx(np.nanmean(np.concatenate([each.delay_s for each in reports])))
    assert all(f"validation/{name}".encode() in logged for name in ("energy_j", "money", "mean_latency_s"))


def test_a_benchmark_takes_test_seeds_and_reruns_a_generator_only_when_trusted(tmp_path):
    ASKED.clear()
    result = bench(generator=draw, out=tmp_path)
    assert set(TEST_SEEDS[:2]) == set(ASKED)
    assert [row["cost"] for row in result.rows] == [baselines.solve(draw(seed), "gtda").cost for seed in range(2)]
    with pytest.raises(InputError, match=r"names the code .*:draw"):
        rerun(tmp_path, False, Workers(1, None, False))
    assert rerun(tmp_path, True, Workers(1, None, False))[0]["different"] == 0


def test_distributions_are_varied_stored_and_run_again(tmp_path):
    vary = {"deadline_s": [{"uniform": ["500 ms", "1 s"]}, {"exponential": 1, "min": 0.5}]}
    result = bench(vary=vary, kappa={"choice": [1e-26, 2e-26]}, **TINY)
    assert "uniform [0.5 s, 1 s]" in repr(result)
    assert "exponential 1 s min 0.5 s" in repr(result)
    (tmp_path / "results.json").write_text(json.dumps(result.results))
    assert rerun(tmp_path, False, Workers(1, None, False))[0]["different"] == 0


@pytest.mark.parametrize(
    "written", ["{uniform: [0.5 s, 1 s]}", '{"uniform": ["500 ms", 1e3ms]}', '{ uniform = ["500 ms", "1 s"] }']
)
def test_the_command_takes_a_distribution_as_any_kind_of_file_has_it(written, jcora):
    tiny = [f"--set={name}={value}" for name, value in TINY.items()]
    expected = mec_env.generate(**TINY, deadline_s={"uniform": [0.5, 1]})
    assert jcora("generate", *tiny, f"--set=deadline_s={written}", "--out=set.json").code == 0
    assert mec_env.load_instance("set.json") == expected
    varied = jcora("bench", *tiny, f"--vary=deadline_s={written},2", "--solvers=greedy", "--instances=1", "--json")
    assert json.loads(varied.out)["rows"][0]["cost"] == baselines.solve(expected, "greedy").cost


def test_metrics_are_columns_and_are_computed_anew_from_the_stored_solutions(tmp_path):
    first = bench(metrics={"offloads": offloads}, out=tmp_path, **TINY)
    counts = [baselines.solve(mec_env.generate(seed=seed, **TINY), "gtda").report.offloaded for seed in range(2)]
    assert [row["offloads"] for row in first.rows] == counts != [0, 0]
    assert first.summary["gtda"]["offloads"] == np.mean(counts)
    assert repr(first).split("\n\n")[1].splitlines()[0].split()[-1] == "offloads"
    assert (tmp_path / "results.csv").read_text().splitlines()[0].count("offloads") == 1
    changed = {"offloads": lambda *pair: -offloads(*pair), "nothing": lambda *_: np.nan}
    second = bench(metrics=changed, out=tmp_path, **TINY)
    assert second.results["reused"] == 2
    assert (second.summary["gtda"]["offloads"], second.summary["gtda"]["nothing"]) == (-np.mean(counts), None)
    assert "nothing has no mean" in repr(second)
    assert bench(out=tmp_path, **TINY).rows[0].keys() == first.rows[0].keys() - {"offloads"}


def test_a_finished_sweep_is_not_solved_again_for_a_new_metric(tmp_path):
    columns = {*bench(out=tmp_path, **TINY).rows[0], *bench(**TINY).summary["gtda"]}
    with pytest.raises(InputError, match="kept no solutions"):
        bench(metrics={"offloads": offloads}, out=tmp_path, **TINY)
    for name in columns:
        with pytest.raises(InputError, match="another column has this name"):
            bench(metrics={name: offloads})


def test_a_metric_has_a_figure_against_a_varied_setting():
    result = bench(metrics={"offloads": f"{__name__}:offloads"}, vary={"deadline_s": [0.5, 1]}, instances=1, **TINY)
    line = result.figures()["offloads-by-deadline_s"].axes[0].lines[0]
    assert line.get_ydata().tolist() == [row["offloads"] for row in result.rows]


@pytest.mark.parametrize(
    ("metrics", "words"),
    [
        ([offloads], "metrics: expected names and functions"),
        ({"a/b": offloads}, "metrics: 'a/b': a name has only letters"),
        ({"hops": 3}, "metrics: 'hops': expected a function"),
        ({"hops": lambda *_: "many"}, "metrics: hops, for gtda on seed 0: it returned 'many'"),
        ({"hops": lambda *_: 1 / 0}, "metrics: hops, for gtda on seed 0: it raised ZeroDivisionError"),
    ],
)
def test_a_bad_metric_is_named(metrics, words):
    with pytest.raises(InputError, match=words):
        bench(metrics=metrics, **TINY)


class HomeOnly(baselines.GtdaLoop):
    def walk(self, instance, request, server, free_hz):
        home = instance.users["server"][instance.requests["user"][request]]
        return super().walk(instance, request, server, free_hz) if server == home else None


class Budget(gym.Wrapper):
    pass


def test_the_table_says_beside_the_gap_whom_a_users_constraint_binds():
    def first(observation, mask):
        return mask.argmax()

    entries = {
        "gtda": "gtda",
        "looped": jcora.Policy(first, inner_loop=HomeOnly),
        "wrapped": PPO("MlpPolicy", Budget(gym.make("JCORA-v0", **TINY)), n_steps=2, batch_size=2),
        "bare": PPO("MlpPolicy", gym.make("JCORA-v0", **TINY), n_steps=2, batch_size=2),
        "plain": first,
    }
    result = bench(entries, instances=1, **TINY)
    marked = [line.split()[0] for line in repr(result).splitlines() if "% *" in line]
    assert marked == ["looped", "wrapped"]
    loop, wrapper, code = result.results["notes"][:3]
    assert loop.startswith("* Played with an inner loop of your own: looped. A constraint in that loop binds neither")
    assert wrapper.startswith("* Trained inside a wrapper of your own: wrapped.")
    assert "(bare, plain) binds neither the other solvers nor the bound" in code
    assert "constraint" not in repr(bench(instances=1, **TINY))
