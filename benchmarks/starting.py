"""The part of ``speed.py`` that times new processes, each with an empty cache."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

YARDSTICK = "import stable_baselines3"
FIRST_STEP = "import gymnasium, mec_env; env = gymnasium.make('JCORA-v0'); env.reset(); env.step(0)"
FIRST_EXACT = "import baselines, mec_env; baselines.solve(mec_env.generate(), 'exact', time_limit=0.1)"
COMMANDS = {
    YARDSTICK: ["-c", YARDSTICK],
    "to the first step": ["-c", FIRST_STEP],
    "to the first exact": ["-c", FIRST_EXACT],
    "jcora --help": ["-m", "jcora", "--help"],
}
ROUNDS = 5


def cold_seconds(arguments, **variables):
    """Outside the checkout, so that it is the installed package that starts."""
    with tempfile.TemporaryDirectory() as empty:
        environment, started = {**os.environ, "JCORA_CACHE_DIR": empty, **variables}, time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, cwd=empty, env=environment)
        return time.perf_counter() - started


def starting():
    """Each measure's name and figure."""
    rounds = [{name: cold_seconds(arguments) for name, arguments in COMMANDS.items()} for _ in range(ROUNDS)]
    times = {name: statistics.median(each[name] for each in rounds) for name in COMMANDS}
    for name in ("to the first step", "to the first exact"):
        times[f"{name}, no prebuilt kernels"] = cold_seconds(COMMANDS[name], JCORA_PREBUILT="0")
    return [(name, f"{each:.2f} s, {each / times[YARDSTICK]:.1f} x the first") for name, each in times.items()]
