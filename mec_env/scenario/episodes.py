"""A trace as episodes. Training, validation and test seeds take theirs from separate stretches of time."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError, about
from mec_env.files.meanings import NOT_THERE, option
from mec_env.files.places import bare_places
from mec_env.files.reading import Reading
from mec_env.files.trace import Trace
from mec_env.scenario.draw import SEAT
from mec_env.scenario.draw_arrivals import TRACED
from mec_env.scenario.geography import distinct_points
from mec_env.scenario.geometry import Geometry, attach_users, in_region
from mec_env.scenario.settings import Scenario
from mec_env.seeds import TEST_SEEDS, VALIDATION_SEEDS

_LONGEST_INDEX = 9  # digits
DEMANDS = ["deadline_s", "cycles", "cycles_per_bit"]


class Episodes(NamedTuple):
    arrivals: Array  # (episodes, arrivals), in order of time
    training: range
    validation: range
    test: range
    placed: bool = False
    demands: Array | None = None  # like the arrivals, if the trace has any of DEMANDS; NaN where a row has none

    def of_seed(self, seed: int) -> int:
        if seed in TEST_SEEDS:
            return self.test[seed % len(self.test)]
        if seed in VALIDATION_SEEDS:
            return self.validation[(seed - VALIDATION_SEEDS.start) % len(self.validation)]
        return self.training[seed % len(self.training)]


DRAWN = Episodes(np.zeros((1, 0), TRACED), range(1), range(1), range(1))  # where there is no trace


def _stretches(rows: int, scenario: Scenario, notes: list[str]) -> tuple[range, range, range]:
    """Episodes of training, validation and test. Each has one arrival beyond the horizon."""
    count = rows // (scenario.horizon + 1)
    if not scenario.split or count < len(scenario.split):
        cause = "split is null" if not scenario.split else "it is too short to split at this horizon"
        replayed = f"its first {scenario.horizon:,} of {rows:,}" if rows > scenario.horizon else f"its {rows:,}"
        notes.append(f"{cause}, so training and test seeds alike replay {replayed} rows")
        return range(1), range(1), range(1)
    _, validation, test = (max(int(count * share / sum(scenario.split) + 1e-9), 1) for share in scenario.split)
    training = max(count - validation - test, 1)
    validation = min(validation, count - training - 1)
    stretches = range(training), range(training, training + validation), range(training + validation, count)
    notes.append(
        "cut in order of time into {} training, {} validation and {} test episodes".format(*map(len, stretches))
        + f", with {rows % (scenario.horizon + 1)} rows left over; further seeds repeat those arrivals"
    )
    return stretches


def _by_first_appearance(users: Array) -> Array:
    _, first, inverse = np.unique(users, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _devices(trace: Trace, users: Array, seats: int, cells: int | None, notes: list[str]) -> Array:
    """Of shape (episodes, arrivals). With no positions, a device is one of the scenario's ``seats``.

    ``cells`` is the number of stations that have ``users_per_cell`` each, or ``None`` if a file gives the users.
    """
    labels = trace.labels
    if not labels:
        notes += ["each row is a device of its own"] * trace.placed
        return np.indices(users.shape)[1] if trace.placed else users
    if not trace.placed and all(
        each.isdecimal() and len(each) <= _LONGEST_INDEX and int(each) < seats for each in labels
    ):
        return np.array(list(map(int, labels)))[users]
    notes.append("users are numbered in order of first appearance")
    if not trace.placed and len(labels) <= seats:
        return users
    devices = np.array([_by_first_appearance(episode) for episode in users])
    if not trace.placed and (needed := devices.max() + 1) > seats:
        advice = f"say --set users_per_cell={math.ceil(needed / cells)}" if cells else "give more users"
        raise InputError(
            f"an episode has {needed} users, but the scenario has {seats}; {advice}, "
            f"or {option('user', NOT_THERE)} to draw each row's user"
        )
    return devices


def _place(arrivals: Array, rows: Array, geographic: bool, geometry: Geometry, notes: list[str]) -> None:
    """Positions repeat, so each is attached once."""
    points = rows["position"].reshape(-1, 2)
    first, inverse = distinct_points(points)
    places = bare_places(points[first], geographic)._replace(rows=rows["line"].ravel()[first])
    homes, positions = attach_users(places, geometry.stations, geometry.positions, notes, by_tree=True)
    for name, column in (("home", homes), ("x_m", positions[:, 0]), ("y_m", positions[:, 1])):
        arrivals[name] = column[inverse].reshape(arrivals.shape)


def cut_episodes(trace: Trace, reading: Reading, scenario: Scenario, geometry: Geometry) -> Episodes:
    with about(reading.source):
        if trace.placed and scenario.region:
            inside = in_region(bare_places(trace.rows["position"], trace.geographic), scenario, "rows")
            reading.notes.append(f"left out {len(trace.rows) - len(inside):,} rows outside the region")
            trace = trace._replace(rows=trace.rows[inside])
        stretches = _stretches(len(trace.rows), scenario, reading.notes)
        count = stretches[-1].stop
        rows = trace.rows[: count * (scenario.horizon + 1)].reshape(count, -1)
        arrivals = np.zeros(rows.shape, TRACED)
        arrivals["time_s"] = rows["time_s"] - rows["time_s"][:, :1]
        arrivals["hold_s"], arrivals["data_bits"] = rows["hold_s"], rows["data_bits"]
        cells = None if scenario.users else len(geometry.positions)
        arrivals["user"] = _devices(trace, rows["user"], len(geometry.seats), cells, reading.notes)
        if trace.placed:
            _place(arrivals, rows, trace.geographic, geometry, reading.notes)
    has_demands = any(not np.isnan(rows[name]).all() for name in DEMANDS)
    return Episodes(arrivals, *stretches, trace.placed, rows[DEMANDS] if has_demands else None)


def seats_of(episodes: Episodes, stations: int) -> Array:
    """For a trace with positions. As in any scenario, a pilot has as many devices as there are stations."""
    seats = np.zeros(episodes.arrivals["user"].max() + 1, SEAT)
    seats["pilot"], seats["server"] = np.divmod(np.arange(len(seats)), stations)
    return seats
