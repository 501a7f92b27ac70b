"""A trace's own deadlines and cycles."""

import gymnasium as gym
import numpy as np
import pytest

from mec_env import TEST_SEEDS, VALIDATION_SEEDS
from tests.mec_env.test_advice import follow_trace
from tests.mec_env.test_contract import check_return
from tests.mec_env.test_field_files import holds, refusal, replay
from tests.support import case

DEADLINES, CYCLES = [0.25, 1.5, 0.6], [4e7, 9e7, 2e7]


def deadlines(episode):
    return episode.request_classes["deadline_s"].tolist()


def cycles(episode):
    return np.add.reduceat(episode.cycles, episode.chain_start[:-1])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"request_classes": [{"deadline_s": 0.1}, {"deadline_s": 3}], "request_cycles": 1e6},
        {"deadline_s": {"uniform": [2, 3]}, "chain_length": {"uniform": [1, 5]}, "cycles_per_bit": {"uniform": [1, 9]}},
    ],
    ids=range(3),
)
def test_they_come_before_the_scenarios(settings):
    episode = replay("deadline-and-cycles.csv", **settings)
    assert (deadlines(episode), cycles(episode)) == (DEADLINES, pytest.approx(CYCLES))


@pytest.mark.parametrize("seed", range(3))
def test_they_change_nothing_else_that_is_drawn(seed):
    own = replay("deadline-and-cycles.csv", seed=seed)
    drawn = replay("deadline-and-cycles.csv", seed=seed, columns={"deadline": "none", "cycles": "none"})
    for table in ("users", "requests", "arrivals"):
        assert np.array_equal(getattr(own, table), getattr(drawn, table))
    assert np.array_equal(own.functions[["kind", "data_ratio"]], drawn.functions[["kind", "data_ratio"]])
    assert own.cycles == pytest.approx(drawn.cycles * np.repeat(CYCLES / cycles(drawn), drawn.requests["length"]))


def test_the_tasks_of_raycloudsim():
    table = {"GenerationTime": [0, 4], "TaskSize": [80, 20], "CyclesPerBit": [10, 4], "DDL": [30, 2]}
    episode = follow_trace({**table, "DataType": ["Bulk", "Large"]}, columns={"data": "TaskSize:kbit"})
    assert (deadlines(episode), cycles(episode)) == ([30, 2], pytest.approx([8e5, 8e4]))


def test_cycles_for_each_bit_of_a_drawn_size():
    assert cycles(replay({"time": [0], "cycles_per_bit": [100]})) == pytest.approx([100 * 160_000])


def test_a_row_with_none_takes_the_scenarios(caplog):
    episode = replay({"time": [0, 1], "Deadline (ms)": [250, None], "cpu_cycles": [None, 5e6]})
    assert deadlines(episode) == [0.25, 0.8]
    assert cycles(episode) == pytest.approx([cycles(replay({"time": [0, 1]}))[0], 5e6])
    assert "the scenario gives the deadline of 1 rows with none" in caplog.text


def test_units_that_are_in_doubt_are_asked_about():
    episode = follow_trace({"time_ms": [0, 2000], "deadline": [250, 1500], "cycles": [0.04, 0.09]}, ["ms", "Gcycles"])
    assert (deadlines(episode), cycles(episode)) == ([0.25, 1.5], pytest.approx([4e7, 9e7]))


@pytest.mark.parametrize("title", ["deadline", "deadline_s"])
def test_deadlines_on_the_traces_clock_are_not_taken_for_spans(title):
    assert "first subtract the arrivals" in refusal(replay, {"time": [0, 10, 20], title: [0.5, 11, 20.7]})


def test_each_episode_has_its_own_rows():
    table = {"time": range(100), "deadline": 1 + np.arange(100) / 64, "cycles": 1e6 + np.arange(100)}
    for seed, first in ((VALIDATION_SEEDS[0], 70), (TEST_SEEDS[0], 80), (TEST_SEEDS[1], 90)):
        episode, rows = replay(table, seed=seed, horizon=9), first + np.arange(9)
        assert (deadlines(episode), cycles(episode)) == (list(1 + rows / 64), pytest.approx(1e6 + rows, rel=1e-12))


def test_holds_are_judged_against_them_and_may_follow_them(caplog):
    assert holds(replay("deadline-and-cycles.csv", hold_s="deadline", deadline_s=2)) == DEADLINES
    assert "deadline_s has no effect, since the trace gives every deadline" in caplog.text
    replay({"time": [0, 5], "hold": [0.3125, 7], "deadline": [0.25, 2]})
    assert "can be held for only" not in caplog.text
    replay({"time": [0, 50], "hold": [1, 7], "deadline": [0.25, 9]})
    assert "can be held for only 7 s but run for 9 s" in caplog.text


def test_the_environment_plays_them():
    env = gym.make("JCORA-Online-v0", arrivals=case("deadline-and-cycles.csv"))
    for seed in range(3):
        check_return(env, seed)
        assert deadlines(env.unwrapped.instance) == DEADLINES
