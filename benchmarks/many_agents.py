"""The table of docs/multi-agent.md: ``python benchmarks/many_agents.py OUT``. It resumes if it was stopped."""

import sys
from pathlib import Path

import agents
import jcora
from agents.run_folder import RunFolder

STEPS = {"users": 3_000_000, "stations": 1_500_000}

if __name__ == "__main__":
    runs = {kind: Path(sys.argv[1]) / kind for kind in STEPS}
    for kind, folder in runs.items():
        agents.train(folder, resume=folder.exists(), agents=kind, steps=STEPS[kind])
        print(f"{kind}: trained in {RunFolder(folder).read_curve()[-1]['seconds']:.0f} s")
    rivals = {name: name for name in ("price", "gtda", "selfish")}
    print(jcora.benchmark({**{kind: str(folder) for kind, folder in runs.items()}, **rivals}, "paper"))
