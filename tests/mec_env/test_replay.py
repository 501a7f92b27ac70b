"""The evaluator and the files, for requests that wait in queues."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pytest

import mec_env
from mec_env import Decision, InputError, Solution
from mec_env.problem.digest import digest
from tests.queue_support import REFERENCES, arrival, queued, score, solution_of
from tests.support import REFERENCE, SMALL, build, reference, request, server, user


@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_solutions_score_as_stated(name):
    solution = mec_env.load_solution(REFERENCE / f"small/{name}.solution.json")
    report = mec_env.evaluate(reference(f"small/{name}"), solution)
    assert (report.feasible, report.dropped) == (True, SMALL[name]["solution_dropped"])
    assert report.cost == pytest.approx(SMALL[name]["solution_cost"], rel=1e-6)
    assert report.local + report.offloaded + report.rejected + report.dropped == 7


def test_a_later_request_overtakes_one_that_is_still_sending():
    instance = queued([arrival(0, 200, rate_bps=2.5e5), arrival(0.1, 300, device=1)])
    report = score(instance, 0, 0)
    assert report.delay_s == pytest.approx([0.7, 0.4])  # the second runs from 0.2 to 0.5, and the first joins at 0.4
    assert report.money == pytest.approx(1e-3 * math.expm1(1) * 0.5)
    assert report.server_load_hz == pytest.approx([1e9 * 0.5 / 0.7])


def test_of_two_that_join_at_once_the_earlier_in_the_file_is_first():
    instance = queued([arrival(0, 200, home=1), arrival(0.1, 300, device=1)], (1, 1), [(1, 0)])
    assert score(instance, 0, 0).delay_s == pytest.approx([0.4, 0.6])


def test_a_dropped_request_holds_its_queue_until_its_deadline_and_pays_only_its_penalty():
    report = score(queued([arrival(0, 1500), arrival(0.5, 500), arrival(0.5, 1)]), "local", "local", "local")
    np.testing.assert_allclose(report.delay_s, [np.nan, 1.0, np.nan])  # the second ends at its very deadline
    assert report.request_cost == pytest.approx([1, 5, 1])
    assert (report.local, report.dropped, report.rejected, report.acceptance) == (1, 2, 0, pytest.approx(1 / 3))
    assert report.energy_j == pytest.approx(5)


def test_a_request_that_is_dropped_on_the_uplink_never_reaches_its_server():
    instance = queued([arrival(0, 900, rate_bps=1e4), arrival(0.5, 100), arrival(0.5, 100, device=1)])
    np.testing.assert_allclose(score(instance, 0, 0, 0).delay_s, [np.nan, 0.7, 0.2])


@pytest.mark.parametrize(("exponential", "wait"), [(True, 0.5 / (1 - 0.5)), (False, 0.5 / (2 * (1 - 0.5)))])
def test_mean_waits_are_those_of_the_textbook(exponential, wait):
    """M/M/1 and M/D/1 at a utilisation of a half, in mean service times. The mean's standard error is about 2%."""
    rng, count, one = np.random.default_rng(0), 40_000, queued([arrival(0, 100, deadline_s=1e3)])
    tables = {name: np.repeat(getattr(one, name), count) for name in ("users", "requests", "functions", "arrivals")}
    service_s = rng.exponential(0.1, count) if exponential else np.full(count, 0.1)
    tables["requests"]["user"], tables["requests"]["data_bits"] = range(count), service_s * 1e6
    tables["arrivals"]["time_s"] = rng.exponential(0.2, count).cumsum()
    report = mec_env.evaluate(dataclasses.replace(one, **tables), Solution([[Decision("local")]] * count))
    assert np.mean(report.delay_s - service_s) == pytest.approx(0.1 * wait, rel=0.06)


def test_a_chain_runs_whole_on_a_server_that_it_can_reach():
    arriving = user(request(10, 10), arrival={"device": 0, "time_s": 0})
    instance = build([server(1), server(1, ["a"]), server(1), server(1)], [arriving], [(0, 1), (0, 2)], queues="fifo")
    for servers, words in (([0, 2], "several servers"), ([1, 1], "library lacks"), ([3, 3], "no link does")):
        report = mec_env.evaluate(instance, Solution([[Decision("offload", servers=servers)]]))
        assert words in report.violations[0]


def test_solutions_of_the_other_model_are_refused():
    waiting, reserving = queued([arrival(0, 100)]), build([server(1)], [user(request(100))])
    for instance, decision, words in (
        (waiting, Decision("local", [1e9]), "clock_hz: queues serve at full speed"),
        (waiting, Decision("offload", servers=[0], uplink_share=0.5), "uplink_share: queues"),
        (waiting, Decision("offload", servers=[0, 0]), "servers: 2 for a chain of 1"),
        (reserving, Decision("local"), "needs clocks"),
    ):
        with pytest.raises(InputError, match=words):
            mec_env.evaluate(instance, Solution([[decision]]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"queues": "lifo"}, "did you mean 'fifo'"),
        ({"arrivals": None}, "only an online instance"),
        ({"queues": None, "arrivals": np.zeros(1, queued([arrival(0, 1)]).arrivals.dtype)}, "hold_s"),
        ({"request_deadline_s": [1e10]}, "deadline_s: 1e.10 must be from"),
        *(
            ({name: [1.0]}, f"not part of that model, but the instance has {name}")
            for name in ("server_memory_bytes", "function_memory_bytes", "server_uplink_channels", "user_bandwidth_hz")
        ),
    ],
)
def test_an_instance_that_is_no_queue_model_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        dataclasses.replace(queued([arrival(0, 100)]), **changes)


def test_files_and_copies_keep_the_queues(tmp_path):
    instance, path = reference("small/queues-0"), tmp_path / "file.json"
    mec_env.save_instance(instance, path)
    assert (json.loads(path.read_text())["version"], "hold_s" in path.read_text()) == (4, False)
    assert mec_env.load_instance(path) == instance == pickle.loads(pickle.dumps(instance))
    reserving = dataclasses.replace(instance, queues=None)
    assert (reserving == instance, digest(reserving) == digest(instance)) == (False, False)
    solution = solution_of(instance, ["local", 0, 1, "reject", 0, 0, 0])
    mec_env.save_solution(solution, path)
    assert (json.loads(path.read_text())["version"], mec_env.load_solution(path)) == (3, solution)


def test_without_queues_an_arrival_needs_its_holding_time():
    with pytest.raises(InputError, match=r"users\[0\].arrival.hold_s: is missing"):
        build([server(1)], [arrival(0, 100)])
