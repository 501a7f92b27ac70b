"""How long a large trace takes to load, and what each TopoHub name gives: ``python benchmarks/readers.py``."""

import logging
import resource
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import topohub

import mec_env

STATIONS, USERS = 1500, 9000
DATES = {"ISO 8601": "%Y-%m-%d %H:%M:%S", "day-first": "%d/%m/%Y %H:%M:%S"}


def write_trace(path, rows, dates):
    random, start = np.random.default_rng(0), datetime(2014, 6, 14)
    stations = [f"{a:.6f},{b:.6f}" for a, b in random.uniform((31.0, 121.2), (31.4, 121.7), (STATIONS, 2))]
    users = [random.bytes(16).hex() for _ in range(USERS)]
    with path.open("w") as file:
        file.write("month,date,start time,end time,latitude,longitude,user id\n")
        for k, (hold, station, user) in enumerate(random.integers(1, (3600, STATIONS, USERS), (rows, 3))):
            times = (format(start + timedelta(seconds=k + int(after)), dates) for after in (0, hold))
            file.write(f"201406,1,{','.join(times)},{stations[station]},{users[user]}\n")


def traces():
    with tempfile.TemporaryDirectory() as folder:
        for name, dates in DATES.items():
            for rows in (100, 100_000, 1_000_000):  # the first loads the kernels
                write_trace(path := Path(folder) / "trace.csv", rows, dates)
                started = time.perf_counter()
                mec_env.generate_online(arrivals=path)
                peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
                print(f"{name}, {rows:,} rows: {time.perf_counter() - started:.2f} s, {peak_mb:.0f} MB at most so far")


def topohub_names():
    folder, longest = Path(topohub.__file__).parent / "data", {}
    for name in sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json")):
        try:
            links = mec_env.generate(topology=f"topohub:{name}", users_per_cell=1, requests_per_user=0).links
            longest[name] = links["delay_s"].max()
        except mec_env.InputError as error:
            print(error)
    print(f"{len(longest)} load; their longest links take {min(longest.values()):.2g} to {max(longest.values()):.2g} s")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in sys.argv[1:] or ("traces", "topohub"):
        {"traces": traces, "topohub": topohub_names}[part]()
