"""``jcora.benchmark``, and policies and models on the command line."""

import json
import re
from pathlib import Path

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
import mec_env
from jcora import Policy, benchmark
from mec_env import InputError
from mec_env.wrappers import ScoreActions
from tests.jcora.solvers import first_open, reject_all
from tests.jcora.test_bench import OWN, bench
from tests.support import ROOT

SMALL = {"instances": 2, "users_per_cell": 1, "progress": False}
FLAGS = ["--instances=2", "--set=users_per_cell=1"]


def costs(result, label):
    return [row["cost"] for row in result.rows if row["solver"] == label]


def by_hand(act, env):
    found = []
    for seed in range(2):
        observation, ended = env.reset(options={"instance_seed": seed})[0], False
        while not ended:
            observation, _, terminated, truncated, info = env.step(act(observation, env.unwrapped.action_masks()))
            ended = terminated or truncated
        found.append(info["cost"])
    return pytest.approx(found)


def test_every_kind_of_entry_and_the_commands_table(jcora):
    entries = {
        "policy": first_open,
        "solver": reject_all,
        "agent": agents.load("pretrained"),
        "named": "pretrained",
        "GTDA": "gtda",
    }
    result = benchmark(entries, **SMALL)
    assert costs(result, "policy") == by_hand(first_open, gym.make("JCORA-v0", users_per_cell=1))
    assert costs(result, "solver") == [20, 20]
    assert costs(result, "agent") == costs(result, "named")
    assert result.summary["solver"]["vs_gtda"] == pytest.approx(20 / result.summary["GTDA"]["cost"] - 1)
    printed = jcora("bench", *FLAGS, f"--solvers={OWN}first_open,gtda").out
    assert printed.splitlines()[0] == repr(result).splitlines()[0]
    assert f"{result.summary['policy']['cost']:#.4g}" in printed


@pytest.mark.parametrize(
    ("algorithm", "env_id", "observation"),
    [
        (PPO, "JCORA-Chain-v0", "plain"),
        (MaskablePPO, "JCORA-v0", "graph"),
        (DQN, "JCORA-v0", "priced"),
        (SAC, "JCORA-v0", "plain"),
        (PPO, "JCORA-Batch-v0", "priced"),
    ],
)
def test_a_model_finds_its_environment_in_python_and_from_a_file(algorithm, env_id, observation, jcora, caplog):
    env = gym.make(env_id, observation=observation, users_per_cell=1)
    env, memory = ScoreActions(env) if algorithm is SAC else env, {"buffer_size": 9} if algorithm in (DQN, SAC) else {}
    model = algorithm("MultiInputPolicy" if observation == "graph" else "MlpPolicy", env, seed=0, **memory)

    def act(seen, mask):
        return model.predict(seen, deterministic=True, **({"action_masks": mask} if algorithm is MaskablePPO else {}))[
            0
        ]

    assert costs(benchmark({"mine": model}, **SMALL), "mine") == by_hand(act, env)
    model.save("model.zip")
    assert "write sb3:model.zip" in jcora("bench", *FLAGS, "--solvers=model.zip").err
    assert [row["cost"] for row in bench(jcora, *FLAGS, "--solvers=sb3:model.zip")["rows"]] == by_hand(act, env)
    assert "runs the code in its file" in caplog.text


def test_a_model_that_fits_two_environments_is_not_guessed_at():
    def load(state):
        return state.server_free_hz / state.server_capacity_hz

    env = gym.make("JCORA-v0", observation=load)
    env.action_space = gym.spaces.Discrete(6)  # as in a model of 0.3.0, which does not record its environment
    model = PPO("MlpPolicy", env, seed=0)
    assert "name its env" in benchmark({"mine": model}, observation=load, **SMALL).rows[0]["error"]
    assert "error" not in benchmark({"mine": model}, env="JCORA-v0", observation=load, **SMALL).rows[0]


def test_a_models_normaliser_is_used():
    normaliser = VecNormalize(agents.make_vec_env("JCORA-v0", 2, users_per_cell=1))
    model = PPO("MlpPolicy", normaliser, n_steps=32, seed=0).learn(64)
    expected = by_hand(
        lambda seen, _: model.predict(normaliser.normalize_obs(seen), deterministic=True)[0],
        gym.make("JCORA-v0", users_per_cell=1),
    )
    assert costs(benchmark({"mine": model}, **SMALL), "mine") == expected


def trained(algorithm, normalise):
    env = agents.make_vec_env("JCORA-v0", 2, users_per_cell=1)
    env = env if normalise is None else VecNormalize(env, norm_obs=normalise)
    model = algorithm("MlpPolicy", env, seed=0, **({"n_steps": 32} if algorithm is PPO else {"buffer_size": 99}))
    model.learn(64).save("model.zip")
    return model, env


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_saved_model_needs_its_statistics_and_takes_them(algorithm, jcora):
    model, normaliser = trained(algorithm, normalise=True)
    normaliser.save("stats.pkl")
    expected, loaded = costs(benchmark({"mine": model}, **SMALL), "mine"), algorithm.load("model.zip")
    with pytest.raises(InputError, match="trained under VecNormalize"):
        benchmark({"mine": loaded}, **SMALL)
    assert "sb3:MODEL.zip+FILE" in jcora("bench", *FLAGS, "--solvers=sb3:model.zip").err
    for given in ("stats.pkl", normaliser):
        assert costs(benchmark({"mine": Policy(loaded, vec_normalize=given)}, **SMALL), "mine") == expected
    rows = bench(jcora, *FLAGS, "--solvers=sb3:model.zip+stats.pkl,sb3:model.zip+raw", "--out=out")["rows"]
    assert [row["cost"] for row in rows[::2]] == expected != [row["cost"] for row in rows[1::2]]
    normaliser.obs_rms.mean += 1
    normaliser.save("stats.pkl")
    again = jcora("bench", *FLAGS, "--solvers=sb3:model.zip+stats.pkl,sb3:model.zip+raw", "--out=out")
    assert "has changed" in again.err


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("normalise", [None, False])
def test_a_saved_model_that_saw_raw_observations_needs_no_statistics(algorithm, normalise, jcora, caplog):
    model, _ = trained(algorithm, normalise)
    expected = costs(benchmark({"mine": model}, **SMALL), "mine")
    assert [row["cost"] for row in bench(jcora, *FLAGS, "--solvers=sb3:model.zip")["rows"]] == expected
    assert "VecNormalize" not in caplog.text


def test_an_off_policy_model_whose_file_does_not_tell_is_played_with_a_warning(jcora, caplog):
    _, env = trained(DQN, normalise=None)
    assert "error" not in benchmark({"mine": DQN.load("model.zip", env)}, **SMALL).rows[0]
    assert "If it was trained under VecNormalize" in caplog.text


def test_wrong_statistics_are_refused(jcora):
    model, _ = trained(PPO, normalise=True)
    other = VecNormalize(agents.make_vec_env("JCORA-v0", 2, observation="plain"))
    for given, words in ((other, "for other observations"), (3, "expected a VecNormalize"), ("no.pkl", "cannot load")):
        with pytest.raises(InputError, match=words):
            benchmark({"mine": Policy(model, vec_normalize=given)}, **SMALL)


def test_a_model_that_fits_nothing_fails_with_the_reason():
    result = benchmark({"mine": PPO("MlpPolicy", "CartPole-v1")}, **SMALL)
    assert "fit no environment" in repr(result)


def test_policies_get_the_observation_and_loop_that_they_ask_for(jcora):
    seen = {}

    def noting(label):
        return lambda observation, mask: seen.setdefault(label, observation) is None or 1

    benchmark(
        {"shared": noting("shared"), "own": Policy(noting("own"), observation=lambda state: [state.home])},
        observation="graph",
        **SMALL,
    )
    assert ("edge_index" in seen["shared"], seen["own"].shape) == (True, (1,))
    flags = [*FLAGS, f"--solvers={OWN}last_server", "--observation=plain", "--out=out"]
    assert jcora("bench", *flags).code == 0
    home_only = "--inner-loop=tests.agents.test_training:HomeOnly"
    assert "other instances, solvers or settings" in jcora("bench", *flags, home_only).err
    assert bench(jcora, *flags, home_only, "--overwrite")["summary"][0]["replaced"] == 15


def test_online_a_policy_has_no_hindsight_and_a_solver_has():
    result = benchmark({"policy": first_open, "solver": reject_all}, online=True, horizon=30, **SMALL)
    assert [result.summary[label]["hindsight"] for label in ("policy", "solver")] == [False, True]


def test_objects_run_beside_workers():
    instance = mec_env.generate(users_per_cell=1)
    result = benchmark(
        {"mine": lambda each: reject_all(each), "price": "price"}, instances=[instance], jobs=2, progress=False
    )
    assert [row["cost"] for row in result.rows] == [20, baselines.solve(instance, "price").cost]


@pytest.mark.parametrize(
    ("entries", "arguments", "words"),
    [
        ({"gtda": first_open}, {}, "labels one of our own"),
        ({"mine": 3}, {}, "is not a solver's name"),
        ("gtda", {}, "expected a dictionary"),
        (["gtda"], {"observation": "plane"}, "did you mean 'plain'"),
        (["gtda"], {"suite": "paper", "time_limt": 3}, "unknown setting"),
        (["gtda"], {"instances": 0}, "at least 1"),
    ],
)
def test_bad_arguments(entries, arguments, words):
    with pytest.raises(InputError, match=words):
        benchmark(entries, **arguments)


def test_labels_stay_text_in_markdown_latex_and_html(tmp_path):
    result = benchmark({r"a|b <i>&_%\input{x}": reject_all}, out=tmp_path / "out", **SMALL)
    assert r"| a\|b \<i\>\&\_%\\input{x} | 20.00 |" in result.to_markdown()
    latex = result.to_latex(["cost"])
    assert r"a\textbar{}b \textless{}i\textgreater{}\&\_\%\textbackslash{}input\{x\} & 20.00" in latex
    assert "&lt;i&gt;" in result._repr_html_()
    assert [(tmp_path / "out" / name).read_text() for name in ("table.md", "table.tex")] == [
        result.to_markdown(),
        result.to_latex(),
    ]


def test_the_report_shows_a_run_folders_learning_curve(jcora):
    run = ROOT / "tests/stored/v1/run"
    assert jcora("bench", *FLAGS, f"--solvers={run}", "--out=out", "--format=latex").out.startswith(r"\begin{table}")
    assert json.loads(Path("out/results.json").read_text())["curves"][str(run)][0]["steps"] == 160
    page = Path("out/report.html").read_text()
    assert "Learning curves" in re.findall(r'<img alt="([^"]*)', page)
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
