"""Write the benchmark suites: ``python benchmarks/freeze_suites.py``. A suite that exists is never changed."""

import json

import baselines
import mec_env
from jcora.bench.cells import digest
from jcora.bench.suites import FORMAT, PATH, VERSION
from mec_env.files.atomic import write_json

SIZES = {"paper": 100, "libraries": 50, "overload": 50, "large": 10, "backhaul": 50, "memory": 50, "fading": 50}

if __name__ == "__main__":
    suites = json.loads(PATH.read_text())["suites"] if PATH.exists() else {}
    for name in (name for name in SIZES if name not in suites):
        scenario = mec_env.load_scenario(name)
        instances = [mec_env.generate(scenario, seed) for seed in mec_env.TEST_SEEDS[: SIZES[name]]]
        rows = [[seed, digest(instance), baselines.lower_bound(instance)] for seed, instance in enumerate(instances)]
        suites[name] = {"scenario": scenario.model_dump(mode="json"), "instances": rows}
    write_json(PATH, {"format": FORMAT, "version": VERSION, "suites": suites})
