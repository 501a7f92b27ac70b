"""What each shortcut in the source is worth: ``python benchmarks/speed_tricks.py [NAME ...]``.

It copies the source, takes one shortcut out of the copy, and compares the two as ``beside.py`` does. A figure of 0.8
means that the source takes 0.8 times as long as the copy. A shortcut that gives about 1 should be deleted.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from beside import compare

ROOT = Path(__file__).resolve().parent.parent
BATCH = "batched, one thread"
# For each: the file, the text that takes the shortcut, what stands in its place, and the measures of ``beside.py``.
TRICKS = {
    "one-server": ("baselines/gtda/one_request.py", "found = hops <= 1 and", "found = False and", [BATCH]),
    "server-warm-start": ("mec_env/core/allocation.py", "guess_server_prices(chains, scratch)", "pass", [BATCH]),
    "device-warm-start": ("mec_env/core/settle.py", "not solve_device(chains)", "True", [BATCH]),
    "replay": ("baselines/gtda/shortcut.py", "instance.num_servers >= FEWEST_SERVERS", "False", ["GTDA, 100 cells"]),
}


def measure(path, old, new, measures):
    with tempfile.TemporaryDirectory() as folder:
        for package in ("mec_env", "baselines"):
            shutil.copytree(ROOT / package, Path(folder, package))
        source = (ROOT / path).read_text()
        assert source.count(old) == 1, f"{path} must hold {old!r} once"
        Path(folder, path).write_text(source.replace(old, new))
        compare(Path(folder), measures)


if __name__ == "__main__":
    for name in sys.argv[1:] or TRICKS:
        print(name, flush=True)
        measure(*TRICKS[name])
