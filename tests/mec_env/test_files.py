import copy
import dataclasses
import json
import pickle
from pathlib import Path

import pytest

import mec_env
from mec_env import InputError
from tests.support import REFERENCE, document, reference, request, server, user


@pytest.mark.parametrize(
    "make", [lambda: reference("cloud"), lambda: mec_env.generate("libraries", 3), lambda: mec_env.generate("cloud")]
)
def test_instances_survive_a_round_trip(make, tmp_path):
    mec_env.save_instance(make(), tmp_path / "i.json")
    assert mec_env.load_instance(tmp_path / "i.json") == make() != reference("ring")


@pytest.mark.parametrize(
    ("name", "load", "save"),
    [
        ("tiny-5.json", mec_env.load_instance, mec_env.save_instance),
        ("tiny-5.solution.json", mec_env.load_solution, mec_env.save_solution),
    ],
)
def test_saving_gives_the_reference_format(name, load, save, tmp_path):
    save(load(REFERENCE / name), tmp_path / name)
    assert json.loads((tmp_path / name).read_text()) == json.loads((REFERENCE / name).read_text())


@pytest.mark.parametrize("clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_instances_are_immutable(clone):
    instance = clone(reference("tiny-0"))
    with pytest.raises(ValueError, match="read-only"):
        instance.users["deadline_s"][0] = 5
    with pytest.raises(dataclasses.FrozenInstanceError):
        instance.theta_tx = 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d["users"][0].update(rate_bps=float("nan")), r"users\[0\].rate_bps: nan is not a finite"),
        (lambda d: d["servers"][1].update(capacity_hz=-1), r"servers\[1\].capacity_hz: -1 must be positive"),
        (lambda d: d["users"][0].update(server=2), r"users\[0\].server: 2 is an unknown server"),
        (lambda d: d["links"][0].update(to=9), "9 is an unknown server"),
        (lambda d: d["links"].append(d["links"][0]), "repeats an earlier link"),
        (lambda d: d["users"][0].update(dedline_s=1), "unknown setting 'dedline_s'; did you mean 'deadline_s'"),
        (lambda d: d["users"][0].pop("kappa"), "kappa: is missing"),
        (lambda d: d["users"][0].update(kappa=True), "True is not a number"),
        (lambda d: d["users"][0]["requests"][0].update(chain=[]), "chain"),
        (lambda d: d.update(theta_tx=2), "theta_tx"),
        (lambda d: d.update(version=5), "reads version 1.* or 4, not 5"),
        (lambda d: d.update(format="jcora-solution"), "expected 'jcora-instance'"),
    ],
)
def test_bad_instances_name_the_file_field_and_cause(change, words, tmp_path):
    data = document([server(1), server(1)], [user(request(1))], [(0, 1)], format="jcora-instance", version=1)
    change(data)
    (tmp_path / "bad.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"bad.json: .*{words}"):
        mec_env.load_instance(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"mode": "ofload"}, "did you mean 'offload'"),
        ({"mode": "local"}, "needs clocks"),
        ({"mode": "offload", "clock_hz": [1]}, "needs 1 here, not 0"),
        ({"mode": "local", "clock_hz": [float("nan")]}, "not a finite number"),
    ],
)
def test_bad_solutions(entry, words, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({"format": "jcora-solution", "version": 1, "users": [[entry]]}))
    with pytest.raises(InputError, match=rf"s.json: users\[0\]\[0\].*{words}"):
        mec_env.load_solution(tmp_path / "s.json")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "i.json").write_text("old")
    monkeypatch.setattr(Path, "replace", full_disk)
    with pytest.raises(InputError, match="No space left"):
        mec_env.save_instance(reference("tiny-0"), tmp_path / "i.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("i.json", "old")]


def test_an_instance_of_over_64_mb_opens_again(tmp_path):
    name = "f" * 1000
    instance = mec_env.generate(users_per_cell=105, chains=[{"functions": [name] * 32}])
    mec_env.save_instance(instance, tmp_path / "i.json")
    assert (tmp_path / "i.json").stat().st_size > 64e6
    assert mec_env.load_instance(tmp_path / "i.json") == instance


def test_far_positions_and_any_device_label_open_again(tmp_path):
    instance = mec_env.generate_online(cells=9, cell_spacing_m=1e9, horizon=3)
    arrivals = instance.arrivals.copy()
    arrivals["device"] -= 1000
    mec_env.save_instance(instance := dataclasses.replace(instance, arrivals=arrivals), tmp_path / "i.json")
    assert mec_env.load_instance(tmp_path / "i.json") == instance


@pytest.mark.parametrize(
    ("save", "value"),
    [
        (mec_env.save_instance, lambda: dataclasses.replace(mec_env.generate(cells=1), server_names=("n" * 1001,))),
        (mec_env.save_instance, lambda: dataclasses.replace(mec_env.generate(), function_names=("f",) * 8)),
        (mec_env.save_solution, lambda: mec_env.Solution([[mec_env.Decision("offload", [1], [-1])]])),
        (mec_env.save_solution, lambda: mec_env.Solution([[mec_env.Decision("local", [1] * 33)]])),
    ],
)
def test_what_could_not_be_opened_is_not_written(save, value, tmp_path):
    with pytest.raises(InputError, match=r"out\.json"):
        save(value(), tmp_path / "out.json")
    assert list(tmp_path.iterdir()) == []
