"""Totals by class of request cover every instance, under the classes' names."""

import csv
from collections import Counter

import pytest

import baselines
import mec_env
from jcora import benchmark
from tests.support import build, request, server, user

RARE = [{"name": "=urgent", "share": 1, "deadline_s": 1.5}, {"name": "usual", "share": 12}]
SMALL = {"users_per_cell": 2, "cells": 1, "data_bits": 1.2e6}


def classes_of(**arguments):
    return benchmark(["all-local"], progress=False, **arguments).summary["all-local"].get("classes")


@pytest.mark.parametrize(("seed", "online"), [(0, False), (500, False), (7, True)])
def test_an_instance_that_drew_one_class_is_counted(seed, online):
    settings, requests, rejected, kinds = {**SMALL, "request_classes": RARE, "horizon": 8}, Counter(), Counter(), set()
    for each in range(seed, seed + 10):
        instance = (mec_env.generate_online if online else mec_env.generate)(seed=each, **settings)
        deadlines = instance.request_classes["deadline_s"].tolist()
        decisions = baselines.solve(instance, "all-local").solution.decisions
        requests.update(deadlines)
        rejected.update(own for own, decision in zip(deadlines, decisions, strict=True) if decision.mode == "reject")
        kinds.add(len(set(deadlines)))
    assert kinds == {1, 2}
    found = classes_of(instances=10, seed=seed, online=online, **settings)
    assert [(each["name"], each["requests"], each["rejected"]) for each in found] == [
        ("usual", requests[0.8], rejected[0.8]),
        ("=urgent", requests[1.5], rejected[1.5]),
    ]


def with_deadlines(*deadlines):
    return build([server(1, [])], [user({**request(100), "deadline_s": each}) for each in deadlines])


def test_instances_of_one_class_each_have_totals_between_them():
    found = classes_of(instances=[with_deadlines(0.5, 0.5), with_deadlines(0.7)])
    assert [each["requests"] for each in found] == [2, 1]
    assert [each["mean_latency_s"] for each in found] == pytest.approx([0.5, 0.7])
    assert classes_of(instances=[with_deadlines(0.5, 0.5), with_deadlines(0.5)]) is None


def test_there_are_no_totals_if_an_instance_has_too_many_classes_to_list():
    assert classes_of(instances=[with_deadlines(0.5, 0.7), with_deadlines(*range(1, 14))]) is None


def test_names_are_shown_at_each_point_and_on_a_suite(tmp_path):
    varied = benchmark(["all-local"], vary={"deadline_s": [0.8, 1]}, request_classes=RARE, instances=10, **SMALL)
    for deadline_s in (0.8, 1):
        assert [each["name"] for each in varied.summary["all-local", deadline_s]["classes"]] == ["usual", "=urgent"]
    benchmark(["all-local"], request_classes=RARE, instances=10, out=tmp_path, **SMALL)
    rows = csv.DictReader((tmp_path / "classes.csv").read_text().splitlines())
    assert [row["name"] for row in rows] == ["usual", "'=urgent"]
    table = repr(benchmark(["all-local"], "latency", instances=1, progress=False))
    assert "Class interactive (deadline 0.6 s, penalty 2, delay cost 0.1/s). all-local:" in table


def test_classes_with_the_same_values_and_classes_of_users_are_named():
    users = [{"name": "cars", "deadline_s": 0.3}, {"name": "phones"}]
    requests = [{"name": "maps", "deadline_s": 2}, {"name": "mail", "deadline_s": 2}, {"name": "video"}]
    found = classes_of(instances=1, user_classes=users, request_classes=requests)
    assert [each["name"] for each in found] == ["video of cars", "video of phones", "maps and mail"]
    assert [each["name"] for each in classes_of(instances=1, user_classes=users)] == ["cars", "phones"]
