"""What training on a scenario itself reaches: ``python benchmarks/own_training.py OUT [--cases ...] [--seeds ...]``.

Every run has the same settings. It skips the runs that OUT holds, so several processes can share them, and prints
the table of all that OUT holds. Melbourne needs ``JCORA_TEST_DATA``.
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
from tables import gaps_cell, print_table, swept, three_figures

import agents
import jcora
import mec_env
from agents.run_folder import RunFolder
from mec_env.files.atomic import write_json

OBSERVATION, LOOP = "usage", "baselines:SparingLoop"
IMITATING, SCRATCH, STOCK = METHODS = ("`--imitate`", "rewards alone", "stock MaskablePPO")
TEACHERS = {"JCORA-v0": "price", "JCORA-Online-v0": "generalist-online"}
SUITES = ("paper", "libraries", "memory", "backhaul", "overload", "online", "latency", "uplink", "binary")
FIRST_DRAW, DRAWS, INSTANCES, MELBOURNE_INSTANCES = 500, 2, 30, 3
STOCK_CHECKPOINTS, STOCK_VALIDATION_INSTANCES, RULE_VALIDATION_INSTANCES = 5, 32, 32


def all_cases():
    """For each, the arguments of ``jcora.benchmark`` that choose its test instances."""
    cases = {name: {"suite": name} for name in SUITES}
    others = {"ring": {"topology": "ring", "library_size": 6, "link_bandwidth_bps": 4e5}}
    others.update({f"drawn-{k}": varied(np.random.default_rng(FIRST_DRAW + k)) for k in range(DRAWS)})
    cases.update(
        {name: {"scenario": mec_env.Scenario(**each), "instances": INSTANCES} for name, each in others.items()}
    )
    if data := os.environ.get("JCORA_TEST_DATA"):
        files = {"sites": f"{data}/eua/site-optus-melbCBD.csv", "users": f"{data}/eua/users-melbcbd-generated.csv"}
        cases["melbourne"] = {"scenario": mec_env.Scenario(**files), "instances": MELBOURNE_INSTANCES}
    return cases


def environment_of(name, case):
    if name == "online":
        return "JCORA-Online-v0", mec_env.Scenario()
    return "JCORA-v0", case.get("scenario") or mec_env.load_scenario(name)


def train_ours(folder, env_id, scenario, seed, imitate):
    settings = {"env": env_id, "scenarios": scenario, "observation": OBSERVATION, "inner_loop": LOOP, "seed": seed}
    agent = agents.train(folder, overwrite=True, progress=False, imitate=imitate, **settings)
    curve = RunFolder(folder).read_curve()
    return agent, {"seconds": curve[-1]["seconds"], "first_validation_s": curve[0]["seconds"]}


def train_stock(env_id, scenario, seed, seconds):
    """For as long as ours took, in processor time, so that a busy machine cannot cut it short.

    As ours does, it keeps its best checkpoint on validation instances.
    """
    arguments = {"scenario": scenario, "inner_loop": LOOP}
    model, started = stock.make_model("MaskablePPO", OBSERVATION, seed, env_id, **arguments), time.process_time()
    seeds, checkpoints = list(mec_env.VALIDATION_SEEDS[:STOCK_VALIDATION_INSTANCES]), []

    def validate(*_):
        if time.process_time() - started > seconds * (len(checkpoints) + 1) / STOCK_CHECKPOINTS:
            played = stock.play(stock.acting(model), OBSERVATION, seeds, env_id=env_id, **arguments)
            weights = {key: value.clone() for key, value in model.policy.state_dict().items()}
            checkpoints.append((sum(mec_env.evaluate(*pair).cost for pair in played), weights))
        return len(checkpoints) < STOCK_CHECKPOINTS

    model.learn(10**9, validate)
    model.policy.load_state_dict(min(checkpoints, key=lambda each: each[0])[1])
    return jcora.Policy(model, env_id, OBSERVATION, LOOP), {"seconds": time.process_time() - started}


def outcome_path(out, name, method, seed):
    return out / name / f"method-{METHODS.index(method)}-seed-{seed}.json"


def run(out, name, case, method, seed):
    path, (env_id, scenario) = outcome_path(out, name, method, seed), environment_of(name, case)
    if path.exists():
        return
    if method == STOCK:
        ours = [each for own in (SCRATCH, IMITATING) if (each := outcome_path(out, name, own, seed)).exists()]
        seconds = json.loads(ours[0].read_text())["seconds"]
        entry, facts = train_stock(env_id, scenario, seed, seconds)
    else:
        teacher = TEACHERS[env_id] if method == IMITATING else None
        entry, facts = train_ours(path.with_suffix(""), env_id, scenario, seed, teacher)
    write_json(path, {**jcora.benchmark({"mine": entry}, progress=False, **case).summary["mine"], **facts})


def one_line(out, name, case):
    folder = out / name / "one-line"
    count = 1 if name == "melbourne" else RULE_VALIDATION_INSTANCES
    rule = (folder / "results.json").exists() or one_line_rule.tuned(*environment_of(name, case), LOOP, count)
    return gaps_cell(swept(folder, {"rule": rule}, **case), "rule")


def cell(out, name, method):
    runs = [json.loads(path.read_text()) for path in out.glob(str(outcome_path(Path(), name, method, "*")))]
    if not runs:
        return ""
    figures = three_figures(*(np.mean([each[key] for each in runs]) for key in ("gap", "median_gap", "acceptance")))
    return f"{figures} ({len(runs)}; {max(each['seconds'] for each in runs):.0f} s)"


def main():
    cases, parser = all_cases(), argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--cases", nargs="*", choices=cases, default=list(cases))
    parser.add_argument("--seeds", nargs="*", type=int, default=[0, 1, 2])
    parser.add_argument("--methods", nargs="*", type=int, default=range(len(METHODS)), help=f"indices of {METHODS}")
    arguments, lines = parser.parse_args(), []
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    for seed, name, method in itertools.product(arguments.seeds, arguments.cases, arguments.methods):
        run(arguments.out, name, cases[name], METHODS[method], seed)
    for name in arguments.cases:
        rivals = swept(arguments.out / name / "rivals", ["price", "gtda"], allocator="native", **cases[name])
        rule = one_line(arguments.out, name, cases[name])
        learnt = [cell(arguments.out, name, method) for method in METHODS]
        lines.append([f"`{name}`", *learnt, rule, gaps_cell(rivals, "price"), gaps_cell(rivals, "gtda")])
    print_table(["scenario", *METHODS, "best one-line rule", "`price`", "`gtda`"], lines)


if __name__ == "__main__":
    main()
