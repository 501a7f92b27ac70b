"""What training on a scenario itself reaches: ``python benchmarks/own_training.py OUT [--cases ...] [--seeds ...]``.

Every run has the same settings. It skips the runs that OUT holds, so several processes can share them, and prints
the tables of all that OUT holds. Melbourne needs ``JCORA_TEST_DATA``.
"""

import argparse
import itertools
import json
import os
import time
from pathlib import Path

import numpy as np
import one_line_rule
import stock
import torch
from drawn_scenarios import varied
from tables import print_table, summary_of, swept, three_figures

import agents
import jcora
import mec_env
from agents.run_folder import RunFolder
from jcora.bench.suites import suite_names, suite_scenarios
from jcora.bench.table import percent
from mec_env.files.atomic import write_json

OBSERVATION, LOOP = "usage", "baselines:SparingLoop"
IMITATING, SCRATCH, STOCK = METHODS = ("`--imitate`", "rewards alone", "stock MaskablePPO")
TEACHERS = {"JCORA-v0": "price", "JCORA-Online-v0": "generalist-online"}
SEEDS = (0, 1, 2)
ALSO_FROM_SCRATCH = ("paper", "libraries", "memory", "backhaul", "overload")
WITH_EVERY_SEED = (*ALSO_FROM_SCRATCH, "online", "ring", "drawn-0", "drawn-1", "melbourne")
FIRST_DRAW, DRAWS, INSTANCES, MELBOURNE_INSTANCES = 700, 2, 30, 3  # no setting was chosen on these draws
FIGURES = ("gap", "median_gap", "acceptance")
AVOIDABLE_FIGURES = ("avoidable_gap", "median_avoidable_gap", "acceptance")
# Stock MaskablePPO stops by steps, since a run that the clock stops does not repeat. It gets enough steps to take at
# least as long as our run from rewards alone, or where there is none, as our run with a teacher.
STOCK_STEPS = 2_000_000
OTHER_STOCK_STEPS = {"melbourne": 600_000, **dict.fromkeys(("online", "ring", "drawn-0", "drawn-1"), 3_000_000)}
STOCK_CHECKPOINTS = 10


def all_cases():
    """For each, the arguments of ``jcora.benchmark`` that choose its test instances."""
    cases = {name: {"suite": name} for name in suite_names()}
    others = {"ring": {"topology": "ring", "library_size": 6, "link_bandwidth_bps": 4e5}}
    others.update({f"drawn-{k}": varied(np.random.default_rng(FIRST_DRAW + k)) for k in range(DRAWS)})
    cases.update(
        {name: {"scenario": mec_env.Scenario(**each), "instances": INSTANCES} for name, each in others.items()}
    )
    if data := os.environ.get("JCORA_TEST_DATA"):
        files = {"sites": f"{data}/eua/site-optus-melbCBD.csv", "users": f"{data}/eua/users-melbcbd-generated.csv"}
        cases["melbourne"] = {"scenario": mec_env.Scenario(**files), "instances": MELBOURNE_INSTANCES}
    return cases


def is_planned(name, method, seed):
    """All methods with all seeds on every case would take about eight hours of one core."""
    if name in ALSO_FROM_SCRATCH:
        return True
    if method == IMITATING:
        return name in WITH_EVERY_SEED or seed == SEEDS[0]
    return method == STOCK and name in WITH_EVERY_SEED and seed == SEEDS[0]


def environment_of(name, case):
    """One agent learns all the families of a suite that has several."""
    scenarios = [case["scenario"]] if "scenario" in case else list(suite_scenarios(name).values())
    return "JCORA-Online-v0" if name.startswith("online") else "JCORA-v0", scenarios if scenarios[1:] else scenarios[0]


def validation_instances(name):
    """For stock MaskablePPO and the one-line rule. Melbourne's instances are too large for many."""
    return 2 if name == "melbourne" else 32


def train_ours(folder, env_id, scenario, seed, imitate):
    settings = {"env": env_id, "scenarios": scenario, "observation": OBSERVATION, "inner_loop": LOOP, "seed": seed}
    agent = agents.train(folder, overwrite=True, progress=False, imitate=imitate, **settings)
    curve = RunFolder(folder).read_curve()
    return agent, {"seconds": curve[-1]["seconds"], "first_validation_s": curve[0]["seconds"]}


def train_stock(env_id, scenario, seed, steps, instances):
    """As ours does, it keeps its best checkpoint on validation instances."""
    arguments = {"scenario": scenario, "inner_loop": LOOP}
    model = stock.make_model("MaskablePPO", OBSERVATION, seed, env_id, **arguments)
    seeds = list(mec_env.VALIDATION_SEEDS[:instances])
    checkpoints = []
    started = time.perf_counter()
    for _ in range(STOCK_CHECKPOINTS):
        model.learn(steps // STOCK_CHECKPOINTS, reset_num_timesteps=False)
        played = stock.play(stock.acting(model), OBSERVATION, seeds, env_id=env_id, **arguments)
        weights = {key: value.clone() for key, value in model.policy.state_dict().items()}
        checkpoints.append((sum(mec_env.evaluate(*pair).cost for pair in played), weights))
    model.policy.load_state_dict(min(checkpoints, key=lambda each: each[0])[1])
    return jcora.Policy(model, env_id, OBSERVATION, LOOP), {"seconds": time.perf_counter() - started}


def outcome_path(out, name, method, seed):
    return out / name / f"method-{METHODS.index(method)}-seed-{seed}.json"


def run(out, name, case, method, seed):
    path, (env_id, scenario) = outcome_path(out, name, method, seed), environment_of(name, case)
    if path.exists() or (method == STOCK and isinstance(scenario, list)):  # its network fits one size
        return
    if method == STOCK:
        steps = OTHER_STOCK_STEPS.get(name, STOCK_STEPS)
        entry, facts = train_stock(env_id, scenario, seed, steps, validation_instances(name))
    else:
        teacher = TEACHERS[env_id] if method == IMITATING else None
        entry, facts = train_ours(path.with_suffix(""), env_id, scenario, seed, teacher)
    write_json(path, {**jcora.benchmark({"mine": entry}, progress=False, **case).summary["mine"], **facts})


def one_line(out, name, case):
    folder = out / name / "one-line"
    count = validation_instances(name)
    rule = (folder / "results.json").exists() or one_line_rule.tuned(*environment_of(name, case), LOOP, count)
    return swept(folder, {"rule": rule}, **case)


def outcomes(out, name, method):
    return [json.loads(path.read_text()) for path in sorted(out.glob(str(outcome_path(Path(), name, method, "*"))))]


def cell(runs, keys=FIGURES):
    return three_figures(*(np.mean([each[key] for each in runs]) for key in keys)) if runs else ""


def gaps_lines(out, name, case):
    """A second line leaves out the rejections that no solution avoids, where those are most of the cost."""
    rivals = swept(out / name / "rivals", ["price", "gtda"], allocator="native", **case)
    rule = [summary_of(one_line(out, name, case), "rule")] if name in WITH_EVERY_SEED else []
    columns = [*(outcomes(out, name, method) for method in METHODS), rule]
    columns += [[summary_of(rivals, solver)] for solver in ("price", "gtda")]
    yield [f"`{name}`", *map(cell, columns)]
    if name == "melbourne":
        yield [f"`{name}`, avoidable", *(cell(runs, AVOIDABLE_FIGURES) for runs in columns)]


def seeds_line(out, name):
    gaps = [", ".join(percent(each["gap"]) for each in outcomes(out, name, method)) for method in METHODS]
    return [f"`{name}`", *gaps]


def times_line(out, name):
    columns = [*((method, "seconds") for method in METHODS), (IMITATING, "first_validation_s")]
    times = [", ".join(f"{each[key]:.0f} s" for each in outcomes(out, name, method)) for method, key in columns]
    return [f"`{name}`", *times]


def main():
    cases, parser = all_cases(), argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--cases", nargs="*", choices=cases, default=list(cases))
    parser.add_argument("--seeds", nargs="*", type=int, default=SEEDS)
    parser.add_argument("--methods", nargs="*", type=int, default=range(len(METHODS)), help=f"indices of {METHODS}")
    parser.add_argument("--all", action="store_true", help="also the runs that the manual's tables leave out")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    for seed, name, method in itertools.product(arguments.seeds, arguments.cases, arguments.methods):
        if arguments.all or is_planned(name, METHODS[method], seed):
            run(arguments.out, name, cases[name], METHODS[method], seed)
    print_table(
        ["scenario", *METHODS, "best one-line rule", "`price`", "`gtda`"],
        [line for name in arguments.cases for line in gaps_lines(arguments.out, name, cases[name])],
    )
    print_table(["scenario", *METHODS], [seeds_line(arguments.out, name) for name in arguments.cases])
    print_table(
        ["scenario", *METHODS, "first validation"], [times_line(arguments.out, name) for name in arguments.cases]
    )


if __name__ == "__main__":
    main()
