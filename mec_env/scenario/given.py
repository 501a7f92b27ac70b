"""What a scenario's files give, each read once, and the notes on them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError, log, unknown
from mec_env.files.graph_formats import TOPOHUB, read_graph
from mec_env.files.places import Places, read_places
from mec_env.files.python_tables import PythonTable
from mec_env.files.reading import Reading, check_followed
from mec_env.files.trace import Trace, read_trace
from mec_env.scenario.backbone import Backbone, backbone_of
from mec_env.scenario.cells import merged
from mec_env.scenario.distributions import highest, lowest
from mec_env.scenario.settings import LOADS, NOISE, PILOT, Scenario
from mec_env.scenario.topologies import TOPOLOGIES

_MOST_BITS_PER_HERTZ = 20  # in a second, which takes a signal 60 dB above the noise
_FOR_NOISE_ALONE = ("path_loss_at_1_km_db", "noise_dbm_per_hz", "shadowing_db", "fading", "coherence_s")
_OF_CLASSES = ("deadline_s", "reject_penalty", "delay_cost_per_s")


class Given(NamedTuple):
    sites: Places | None
    users: Places | None
    backbone: Backbone | None
    trace: Trace | None
    readings: dict[str, Reading]  # by the setting that names each file

    @property
    def placed_trace(self) -> Trace | None:
        return self.trace if self.trace and self.trace.placed else None


def _graph_source(topology: str | Backbone | PythonTable | None) -> str | PythonTable | None:
    if isinstance(topology, PythonTable):
        return topology
    if not isinstance(topology, str) or topology in TOPOLOGIES:
        return None
    if Path(topology).is_absolute() or topology.startswith(TOPOHUB):
        return topology
    if "/" in topology:
        return TOPOHUB + topology
    raise InputError(f"{unknown('topology', topology, TOPOLOGIES)}, or a graph file, or {TOPOHUB}NAME")


def read_given(scenario: Scenario, online: bool) -> Given:
    has_trace = scenario.arrivals not in LOADS
    sources = {
        "topology": _graph_source(scenario.topology),
        "sites": scenario.sites,
        "users": scenario.users,
        "arrivals": scenario.arrivals if has_trace and online else None,
    }
    how = scenario.columns, scenario.drop_odd_rows
    readings = {file: Reading(file, source, *how) for file, source in sources.items() if source}
    backbone = scenario.topology if isinstance(scenario.topology, Backbone) else None
    if graph_file := readings.get("topology"):
        backbone = backbone_of(read_graph(graph_file), graph_file)
    sites, users = (read_places(readings[file]) if file in readings else None for file in ("sites", "users"))
    if sites:
        sites = merged(sites, scenario.merge_sites_m, readings["sites"].notes)
    trace = read_trace(readings["arrivals"]) if "arrivals" in readings else None
    check_followed(scenario.columns, list(readings.values()), unread=["arrivals"] * (has_trace and not online))
    return Given(sites, users, backbone, trace, readings)


def _demands_given(trace: Trace) -> dict[str, Array]:
    """Which rows have a deadline, and which have cycles."""
    rows = trace.rows
    return {"deadline": rows["deadline_s"] > 0, "cycles": (rows["cycles"] > 0) | (rows["cycles_per_bit"] > 0)}


def _idle_settings(scenario: Scenario, given: Given, online: bool) -> list[str]:
    """Those that the user changed, but that a file or another setting overrules."""
    backbone, trace, placed = given.backbone, given.trace, given.placed_trace
    timed_links = backbone and backbone.links and all(delay is not None for *_, delay in backbone.links)
    steps = (step for chain in scenario.chains for step in chain.functions)
    memory_ranges = [highest(scenario.function_memory_bytes), *(step.memory_bytes for step in steps)]
    classes = scenario.request_classes
    overridden = [name for name in _OF_CLASSES if classes and all(getattr(each, name) is not None for each in classes)]
    everywhere = [name for name, rows in _demands_given(trace).items() if rows.all()] if trace else []
    causes = {
        "cells": (given.sites or backbone or placed, "a file gives the stations"),
        "merge_sites_m": (not given.sites, "it needs sites"),
        "users_per_cell": (given.users or placed, "a file gives the users"),
        "users": (placed, "the trace gives the users"),
        "link_delay_s": (timed_links, "the topology gives every delay"),
        "arrival_rate_hz": (trace, "the trace gives the times"),
        "hold_s": (trace and (trace.rows["hold_s"] > 0).all(), "the trace gives every hold"),
        "speed_m_per_s": (placed, "the trace gives the positions"),
        **dict.fromkeys(_FOR_NOISE_ALONE, (scenario.radio != NOISE, "it needs radio=noise")),
        "path_loss_from_m": (scenario.radio != NOISE and scenario.path_loss_from_m, "it needs radio=noise"),
        "sir_cap_db": (scenario.radio != PILOT, "it needs radio=pilot"),
        "radio": (scenario.rate_bps, "rate_bps gives every rate"),
        "data_bits": (scenario.request_bits, "request_bits gives every request's size"),
        "rician_k_db": (scenario.fading != "rician", "it needs fading=rician"),
        "server_memory_bytes": (not any(memory_ranges), "no function takes memory; set function_memory_bytes"),
        "deadline_s": ("deadline" in everywhere, "the trace gives every deadline"),
        **dict.fromkeys(overridden, (True, "every request class has its own")),
        "request_cycles": ("cycles" in everywhere, "the trace gives every request's cycles"),
        "arrivals": (not online, "this instance is not online"),
    }
    changed = [name for name in causes if getattr(scenario, name) != Scenario.model_fields[name].default]
    return [f"{name} has no effect, since {causes[name][1]}" for name in changed if causes[name][0]]


def _channel_notes(scenario: Scenario) -> list[str]:
    """With a stated rate, only power control reads the bandwidth, so that is easily left at its default."""
    efficiency = highest(scenario.rate_bps or 0) / lowest(scenario.bandwidth_hz)
    if not scenario.power_control or efficiency <= _MOST_BITS_PER_HERTZ:
        return []
    return [
        f"rate_bps is up to {efficiency:.0f} bit/s for each hertz of bandwidth_hz, which no radio reaches, "
        "so power control will save far too much; set bandwidth_hz to that of a user's channel"
    ]


def report(scenario: Scenario, given: Given, online: bool) -> tuple[str, ...]:
    """Log a note for each file, and for each setting that has no effect."""
    stations = given.readings.get("sites") or given.readings.get("topology")
    if stations and not (given.users or given.placed_trace):
        stations.drawn.append("the users around each station")
    if "users" in given.readings:
        given.readings["users"].drawn += ["devices", "requests"]
    for name, rows in _demands_given(given.trace).items() if given.trace else ():
        if rows.any() and not rows.all():
            given.readings["arrivals"].notes.append(
                f"the scenario gives the {name} of {np.sum(~rows):,} rows with none"
            )
    notes = (*(reading.note() for reading in given.readings.values()), *_idle_settings(scenario, given, online))
    notes += tuple(_channel_notes(scenario))
    for note in notes:
        log.warning("%s", note)
    return notes
