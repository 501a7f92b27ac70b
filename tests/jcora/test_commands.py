import json
import re
from pathlib import Path

import pytest

import agents
import mec_env
from tests.support import REFERENCE, ROOT, VALUES, run_python


def test_generate_solve_check(jcora):
    assert jcora("generate", "--seed=3", "--set=users_per_cell=2", "--topology=ring", "--out=i.json").code == 0
    assert mec_env.load_instance("i.json") == mec_env.generate(seed=3, users_per_cell=2, topology="ring")
    solved = json.loads(jcora("solve", "i.json", "--solver=gtda", "--out=s.json", "--json").out)
    checked = jcora("check", "i.json", "s.json", "--json")
    assert (checked.code, json.loads(checked.out)["cost"]) == (0, solved["cost"])


def test_check_prints_the_cost_and_exits_with_1_when_infeasible(jcora):
    good = jcora("check", REFERENCE / "tiny-0.json", REFERENCE / "tiny-0.solution.json")
    assert f"{VALUES['tiny-0']['solution_cost']:.6g}" in good.out
    solution = json.loads((REFERENCE / "tiny-0.solution.json").read_text())
    solution["users"][0][0]["clock_hz"][0] = 0
    Path("s.json").write_text(json.dumps(solution))
    bad = jcora("check", REFERENCE / "tiny-0.json", "s.json")
    assert bad.code == 1
    assert "over its deadline" in bad.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "missing.json"], "missing.json: cannot read"),
        (["solve", REFERENCE / "tiny-0.json", "--solver=gdta"], "did you mean 'gtda'"),
        (["check", REFERENCE / "paper-0.json", REFERENCE / "tiny-0.solution.json"], "tiny-0.solution.json: users:"),
        (["generate", "--set=cels=3", "--out=i.json"], "did you mean 'cells'"),
        (["generate", "--set=cells", "--out=i.json"], "NAME=VALUE"),
        (["generate", "--out=."], "already exists"),
        (["bench", "--solvers=gtda,nonsense"], "unknown solver"),
        (["bench", "--solvers=runs/missing"], "no such run folder"),
        (["bench", "--solvers=best-rule", "--suite=paper", "--instances=1"], "the best fast rule is price"),
        (["train", "--env=JCORA-Allocate-v0", "--algo=dqn", "--out=run"], "needs discrete actions"),
        (["bench", "--time-limit=-1"], "time_limit"),
        (["train", "--algo=ddpg", "--out=run"], "unknown algo 'ddpg'"),
        (["train", "--resume", "--out=run"], "no run here"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(jcora, arguments, words):
    code, out, err = jcora(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_bench_shows_each_solver(jcora):
    code, out, _ = jcora("bench", "--solvers=gtda,random", "--instances=3", "--set=users_per_cell=2")
    header, *lines = out.splitlines()[2:]
    assert code == 0
    assert all(column in header for column in ("cost", "gap", "accepted", "vs GTDA", "time"))
    assert [line.split()[0] for line in lines[:2]] == ["gtda", "random"]


def test_help_imports_nothing_heavy():
    script = "import sys, jcora.__main__; print([name for name in ('numpy', 'pydantic') if name in sys.modules])"
    assert run_python("-c", script).stdout.strip() == "[]"


def test_the_online_commands(jcora):
    assert jcora("generate", "--online", "--set=horizon=60", "--out=i.json").code == 0
    assert jcora("solve", "i.json", "--solver=pretrained-online", "--out=s.json").code == 0
    assert jcora("check", "i.json", "s.json").code == jcora("render", "i.json", "s.json", "--out=p.png").code == 0
    small = ["--set=horizon=60", "--json"]
    trained = jcora(
        "train",
        "--env=JCORA-Online-v0",
        "--steps=300",
        "--hyper=num_envs=2",
        "--hyper=validation_instances=2",
        "--out=run",
        *small,
    )
    agent = agents.load("run")

    def costs(seeds):
        return [agent.solve(mec_env.generate_online(seed=seed, horizon=60)).cost for seed in seeds[:2]]

    assert json.loads(trained.out)["cost"] == pytest.approx(sum(costs(mec_env.VALIDATION_SEEDS)) / 2)
    results = json.loads(jcora("bench", "--online", "--solvers=run,gtda,local-first", "--instances=2", *small).out)
    assert [row["gap"] >= 0 for row in results["rows"]] == [True] * 6
    assert [row["cost"] for row in results["rows"][::3]] == pytest.approx(costs(mec_env.TEST_SEEDS))


@pytest.mark.parametrize("command", [[], ["train"]])
def test_help_opens_with_the_strongest_agent_and_cuts_no_summary_short(jcora, command):
    opening, _, rest = jcora(*command, "--help").out.partition("Options:")
    assert re.findall(r"jcora train --env (\S+)", opening)[0] == "JCORA-Prices-v0"
    assert not re.search(r"\w\.\.\.$", rest, re.MULTILINE)


def test_the_commands_of_make_demo(jcora, no_pictures):
    recipe = (ROOT / "Makefile").read_text().replace("\\\n", "").replace("$(DEMO)", "demo")
    *trainings, bench = map(str.split, re.findall(r"^\t\$\(BIN\)/jcora ([^>\n]*)", recipe, re.MULTILINE))
    for command in trainings:
        assert jcora(*command, "--steps=1", "--hyper=validation_instances=1", "--hyper=num_envs=2").code == 0
    table = jcora(*bench, "--instances=1").out.split("\n\n")[1].splitlines()
    assert [line.split()[0] for line in table[1:]] == ["JCORA-v0", "JCORA-Prices-v0", "gtda", "price", "bound"]
