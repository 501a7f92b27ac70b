"""Power control: in files, the evaluator, scenarios and the environments."""

import dataclasses
import json
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from mec_env import Decision, InputError, Solution
from mec_env.problem.digest import digest
from mec_env.problem.instance import take_arrivals
from mec_env.reference import ReferenceEnv
from tests.baselines.test_power_control import awkward_with_power
from tests.mec_env.test_timing import ONLINE, STATIC
from tests.support import REFERENCE, SMALL, build, overlapping, reference, request, server, user

POWER = [name for name in SMALL if name.startswith("power")]
FEW = {"users_per_cell": 2, "horizon": 40}


def one_request(**changes):
    return build([server(9, price=0)], [user(request(100), **changes)])


def sent_at(power_w, share=1.0):
    return Solution([[Decision("offload", [5e8], [0], share, power_w)]])


@pytest.mark.parametrize("name", POWER)
def test_the_reference_solutions_score_as_stated_and_survive_a_file(name, tmp_path):
    instance, solution = reference(f"small/{name}"), mec_env.load_solution(REFERENCE / f"small/{name}.solution.json")
    report = mec_env.evaluate(instance, solution)
    assert (report.feasible, report.rejected) == (True, SMALL[name]["solution_rejected"])
    assert report.cost == pytest.approx(SMALL[name]["solution_cost"], rel=1e-9)
    mec_env.save_instance(instance, tmp_path / "i.json")
    mec_env.save_solution(solution, tmp_path / "s.json")
    assert mec_env.load_instance(tmp_path / "i.json") == instance == pickle.loads(pickle.dumps(instance))
    assert mec_env.load_solution(tmp_path / "s.json") == solution == pickle.loads(pickle.dumps(solution))
    assert [json.loads((tmp_path / file).read_text())["version"] for file in ("i.json", "s.json")] == [4, 3]


def test_the_evaluator_by_hand():
    # At full power the SNR is 2**4 - 1 = 15. A fifth of that power gives 3, and so half the rate and 0.2 s on the air.
    instance = one_request(bandwidth_hz=2.5e5)
    report = mec_env.evaluate(instance, sent_at(0.002, share=0.5))
    assert (report.delay_s[0], report.energy_j, report.cost) == pytest.approx((0.6, 4e-4, 2e-4))
    assert mec_env.evaluate(instance, sent_at(None)).cost == mec_env.evaluate(instance, sent_at(0.01)).cost == 5e-4
    assert "over its deadline" in mec_env.evaluate(instance, sent_at(1e-4)).violations[0]


def test_the_rate_is_right_in_a_very_narrow_channel_and_a_very_wide_one():
    # Half the power costs one bit a second for each hertz at a high SNR, and half the rate at a low one.
    for bandwidth_hz, rate_bps in ((100, 1e6 - 100), (1e18, 5e5)):
        report = mec_env.evaluate(one_request(bandwidth_hz=bandwidth_hz), sent_at(0.005))
        assert report.delay_s[0] == pytest.approx(1e5 / rate_bps + 0.2, rel=1e-9)


def test_a_power_that_the_user_cannot_send_at_is_refused_by_name():
    with pytest.raises(InputError, match=r"users\[0\]\[0\].tx_power_w: 0.011 is above the user's full power of 0.01"):
        mec_env.evaluate(one_request(bandwidth_hz=1e6), sent_at(0.011))
    with pytest.raises(InputError, match=r"users\[0\]\[0\].tx_power_w: the user has no bandwidth_hz"):
        mec_env.evaluate(one_request(), sent_at(0.005))
    for power_w in (0, -1, math.nan, math.inf):
        with pytest.raises(InputError, match=r"tx_power_w.*must be positive"):
            sent_at(power_w)
    with pytest.raises(InputError, match="tx_power_w: mode 'local' takes none"):
        Decision("local", [1e8], tx_power_w=0.01)
    with pytest.raises(InputError, match=r"users\[0\].bandwidth_hz"):
        one_request(bandwidth_hz=0)


def test_the_bandwidth_is_in_the_digest_and_follows_an_arrival():
    assert len({digest(one_request(bandwidth_hz=each)) for each in (None, 1e5, 2e5)}) == 3
    online = overlapping(build([server(1)], [user(request(1), bandwidth_hz=1e5), user(request(1))]), 0)
    assert take_arrivals(online, np.array([1, 0])).user_bandwidth_hz.tolist() == [math.inf, 1e5]


def play_at_random(env, seed):
    env.action_space.seed(seed)
    env.reset(seed=seed)
    total, over = 0.0, False
    while not over:
        _, reward, terminated, truncated, _ = env.step(env.action_space.sample())
        total, over = total + reward, terminated or truncated
    return total, env.unwrapped.solution


@pytest.mark.parametrize("env_id", STATIC + ONLINE)
def test_any_actions_are_feasible_and_rewarded_by_their_cost(env_id):
    lowered = 0
    for seed, instance in enumerate(awkward_with_power(8, users=4, requests=3)):
        instance = overlapping(instance, seed) if env_id in ONLINE else instance
        env = gym.make(env_id, instance=instance, **({"power_entry": True} if "Allocate" in env_id else {}))
        total, solution = play_at_random(env, seed)
        report = mec_env.evaluate(instance, solution)
        assert (report.violations, report.cost) == ((), pytest.approx(-total, rel=1e-7))
        lowered += sum(decision.tx_power_w is not None for decision in solution.decisions)
    assert lowered


def test_the_allocating_agent_sets_the_power_with_its_last_entry():
    instance = build([server(9)], [user(request(100), bandwidth_hz=2.5e5)])

    def decision(*power):
        env = gym.make("JCORA-Allocate-v0", instance=instance, clock_entries=1, power_entry=bool(power))
        env.reset(seed=0)
        env.step(np.array([0, 1, 0, 0, 0, 0, *power]))
        assert mec_env.evaluate(instance, env.unwrapped.solution).feasible
        return env.unwrapped.solution.decisions[0]

    lowest, default, full = (decision(entry) for entry in (-1, 0, 1))
    assert (default, full.tx_power_w) == (decision(), None)
    assert lowest.tx_power_w < default.tx_power_w < 0.01
    # An entry of -1 gives half of the time for computing to the sending.
    assert lowest.clock_hz[0] == pytest.approx(2 * default.clock_hz[0])
    with pytest.raises(InputError, match="power_entry"):
        gym.make("JCORA-Allocate-v0", power_entry="yes")


def test_the_reference_environment_says_that_it_has_no_power_control():
    with pytest.raises(ValueError, match="user_bandwidth_hz is beyond the paper's model"):
        ReferenceEnv(instance=one_request(bandwidth_hz=1e6))


@pytest.mark.parametrize("draw", [mec_env.generate, mec_env.generate_online])
def test_a_scenario_gives_each_user_its_bandwidth_and_changes_no_other_draw(draw):
    plain, controlled = (draw(power_control=each, **FEW) for each in (False, True))
    assert (plain.user_bandwidth_hz, set(controlled.user_bandwidth_hz)) == (None, {300e3})
    assert dataclasses.replace(controlled, user_bandwidth_hz=None) == plain
    drawn = draw("power", bandwidth_hz={"choice": ["1 MHz"]}, **FEW)
    assert drawn == draw("power", bandwidth_hz=1e6, **FEW)


@pytest.mark.parametrize("env_id", ["JCORA-v0", "JCORA-Online-v0", "JCORA-Prices-v0", "JCORA-Prices-Online-v0"])
def test_an_environment_on_a_scenario_plays_with_power_control(env_id):
    env = gym.make(env_id, scenario="power", **FEW)
    total, solution = play_at_random(env, 0)
    report = mec_env.evaluate(env.unwrapped.instance, solution)
    assert (report.violations, report.cost) == ((), pytest.approx(-total, rel=1e-7))
    assert any(decision.tx_power_w for decision in solution.decisions)


def test_queues_refuse_power_control():
    for make in (mec_env.generate_online, lambda **settings: gym.make("JCORA-Queue-v0", **settings)):
        with pytest.raises(InputError, match=r"power control|bandwidth_hz"):
            make(scenario="queues", power_control=True)


@pytest.mark.parametrize(("bandwidth_hz", "warns"), [("300 kHz", True), ("2 MHz", False)])
def test_a_rate_that_the_bandwidth_cannot_carry_is_noted(bandwidth_hz, warns, caplog):
    mec_env.generate(rate_bps="15 Mbps", bandwidth_hz=bandwidth_hz, power_control=True, users_per_cell=1)
    assert ("50 bit/s for each hertz" in caplog.text) == bool(caplog.text) == warns
