import json

import pytest

import baselines
import mec_env
from jcora.reports.describe import describe
from tests.support import build, random_instance, request, server, user


@pytest.mark.parametrize(
    ("servers", "changes", "words"),
    [
        ([server(9)], {"rate_bps": 5e4}, "its uplink takes 2 s"),
        ([server(9, ["a"])], {}, "no server has 'b'"),
        ([server(9, ["a"]), server(9, ["b"])], {}, "no walk over the links"),
        ([server(0.2)], {}, "even on idle servers it takes 2.1 s"),
    ],
)
def test_why_a_request_can_never_be_served(servers, changes, words):
    (reason,) = describe(build(servers, [user(request(1), request(100, 100), ghz=0.1, **changes)]))["reasons"]
    assert reason.startswith("request 1 of user 0 needs 0.4 GHz on a device of 0.1 GHz")
    assert words in reason


def test_never_served_agrees_with_the_exact_solver():
    verdicts = []
    for seed in range(150):
        instance = random_instance(seed, users=1, requests=1, length=2)
        instance = type(instance)(**{**vars(instance), "reject_penalty": 1e6})
        verdicts.append(describe(instance)["never_served"])
        assert verdicts[-1] == baselines.solve(instance, "exact").report.rejected
    assert sum(verdicts) > 3


def test_requests_that_cannot_leave_a_full_device():
    facts = describe(build([server(9)], [user(*[request(400)] * 3, rate_bps=1e4)]))
    assert (facts["never_served"], facts["stranded"]) == (0, 1)
    assert "expect about 1 rejections" in facts["reasons"][0]


def test_demand_against_capacity():
    facts = describe(build([server(0.4)], [user(request(450), request(90), request(1), ghz=0.2)]))
    assert (facts["server_ghz"], facts["forced_ghz"], facts["wanted_ghz"]) == pytest.approx((0.4, 0, 0.1))
    assert describe(mec_env.generate())["load"].startswith("contested")
    assert describe(mec_env.generate(users_per_cell=1))["load"].startswith("ample")


def test_the_command_notices_overload(jcora):
    assert json.loads(jcora("describe", "--set=users_per_cell=40", "--json").out)["load"].startswith("overloaded")
    assert "more; --json lists all" in jcora("describe", "--set=deadline_s=20 ms").out


def test_it_says_when_rejecting_is_cheaper_than_serving():
    """On its device, a request takes 1e-26 * 1e9 * (1e9) ** 2 = 10 J, and its uplink misses the deadline."""
    task = {"request_cycles": 1e9, "deadline_s": 1, "chain_length": 1, "requests_per_user": 1, "rate_bps": 1e3}
    settings = {**task, "cells": 1, "users_per_cell": 3, "device_capacity_hz": 2e9, "energy_budget_j": 1}
    assert describe(mec_env.generate(reject_penalty=11, **settings))["reasons"] == []
    (reason,) = describe(mec_env.generate(reject_penalty=9, **settings))["reasons"]
    assert reason.startswith("about 3 requests cost more to serve than to reject")
