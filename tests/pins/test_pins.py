"""Released behaviour stays. The files beside this one were recorded from each release, by ``measure.py``."""

import json

import pytest

from tests.pins import measure


def pins_by_release(name):
    return [json.loads(path.read_text()) for path in sorted(measure.FOLDER.rglob(f"{name}.json"))]


def pins(name):
    return {case: pinned for release in pins_by_release(name) for case, pinned in release.items()}


def check_outcomes(solver, found, pinned):
    if solver in measure.MAY_IMPROVE:
        assert sum(found["costs"]) <= sum(pinned["costs"]) * 1.002
    else:
        assert found["choices"] == pinned["choices"]
        assert found["costs"] == pytest.approx(pinned["costs"], rel=1e-6)


def still_taken(parameter, parameters):
    """A parameter keeps its name, kind and default. One that had no default may gain one."""
    name, kind, default = parameter
    return any(each[:2] == [name, kind] and default in (None, each[2]) for each in parameters)


def in_order(parameters):
    return [name for name, kind, _ in parameters if kind == "POSITIONAL_OR_KEYWORD"]


@pytest.mark.parametrize("released", pins_by_release("interface"))
def test_every_name_argument_and_flag_is_still_there(released):
    now = measure.whole_interface()
    assert released.keys() - now.keys() == set()
    for name, parameters in released.items():
        added = [each for each in now[name] if each not in parameters]
        assert [each for each in parameters if not still_taken(each, now[name])] == [], name
        assert in_order(now[name])[: len(in_order(parameters))] == in_order(parameters), name
        passed_on = any(kind == "VAR_POSITIONAL" for _, kind, _ in parameters)  # those arguments may get names
        if parameters and not passed_on:
            assert [each for each in added if each[2] is None and not each[1].startswith("VAR")] == [], name


@pytest.mark.parametrize("case", pins("trajectories"))
def test_trajectories(case):
    found, pinned = measure.trajectory(*case.split()), pins("trajectories")[case]
    assert found["events"] == pinned["events"]
    assert found["rewards"] == pytest.approx(pinned["rewards"], rel=1e-8)
    assert found["observations"] == pytest.approx(pinned["observations"], abs=1e-7)


@pytest.mark.parametrize("case", pins("static"))
def test_decisions_on_static_instances(case):
    preset, solver = case.split()
    check_outcomes(solver, measure.static_outcomes(preset, solver), pins("static")[case])


@pytest.mark.parametrize("case", pins("online"))
def test_decisions_on_online_instances(case):
    preset, solver = case.split()
    check_outcomes(solver, measure.online_outcomes(preset, solver), pins("online")[case])
