"""The default trainer with no teacher, on each observation: ``python benchmarks/default_training.py OUT``.

It skips the runs that OUT holds.
"""

import json
import sys
from pathlib import Path

from tables import print_table, three_figures

import agents
import jcora
from agents.run_folder import RunFolder
from mec_env.files.atomic import write_json

USAGE = {"observation": "usage", "inner_loop": "baselines:SparingLoop"}
RUNS = [
    ("paper", {"observation": "plain", "algo": "maskable-ppo", "steps": 3_000_000}),
    *(("paper", {**USAGE, "steps": 1_000_000, "seed": seed}) for seed in range(3)),
    *(("overload", {"observation": each}) for each in ("priced", "plain")),
    *(("backhaul", {"observation": each, "seed": seed}) for each in ("priced", "plain") for seed in range(3)),
]


def line(out, suite, settings):
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in settings.items())
    folder = Path(out, "-".join([suite, *map(str, settings.values())]).replace(":", "-"))
    if not (path := folder.with_suffix(".json")).exists():
        agent = agents.train(folder, overwrite=True, progress=False, scenarios=suite, **settings)
        summary = jcora.benchmark({"mine": agent}, suite, progress=False).summary["mine"]
        write_json(path, {**summary, "seconds": RunFolder(folder).read_curve()[-1]["seconds"]})
    run = json.loads(path.read_text())
    figures = three_figures(run["gap"], run["median_gap"], run["acceptance"])
    return [f"`{suite}`", f"`{flags}`", figures, f"{run['seconds']:.0f} s"]


if __name__ == "__main__":
    print_table(["scenario", "options of `train.py`", "gaps", "time"], [line(sys.argv[1], *each) for each in RUNS])
