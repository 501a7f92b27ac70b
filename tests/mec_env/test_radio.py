"""The noise-limited radio against theory, and a user's own."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from mec_env import InputError, generate, generate_online
from tests.mec_env.test_contract import ALL, check_return

# Every user is 500 m from the one station, and stays there.
STILL = {"radio": "noise", "cells": 1, "user_distance_m": 500, "speed_m_per_s": 0, "requests_per_user": 1}
# 10 dBm, less the path loss, over the noise in 300 kHz.
MEAN_SNR = 10 ** ((10 - (128.1 + 38 * np.log10(0.5)) - (-169 + 10 * np.log10(3e5))) / 10)


def gains(instance):
    """``h``, times any shadowing."""
    return (2 ** (instance.users["rate_bps"] / 3e5) - 1) / MEAN_SNR


def test_path_loss_alone():
    assert gains(generate(**STILL)) == pytest.approx(1, rel=1e-3)
    assert gains(generate(**STILL, tx_power_w="20 dBm")) == pytest.approx(10, rel=1e-3)
    assert gains(generate(**{**STILL, "user_distance_m": 250})) == pytest.approx(2**3.8, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "theory"),
    [
        ({"fading": "rayleigh"}, stats.expon()),
        ({"fading": "rician", "rician_k_db": 10}, stats.ncx2(df=2, nc=20, scale=1 / 22)),
        ({"shadowing_db": 8}, stats.lognorm(s=0.8 * np.log(10))),
    ],
    ids=["rayleigh", "rician", "shadowing"],
)
def test_the_distribution(settings, theory):
    sample = gains(generate(**STILL, **settings, users_per_cell=8000))
    assert stats.kstest(sample, theory.cdf).pvalue > 0.001
    assert stats.kstest(1.15 * sample, theory.cdf).pvalue < 0.001
    assert "fading" not in settings or abs(sample.mean() - 1) < 3.3 * theory.std() / np.sqrt(len(sample))


@pytest.mark.parametrize("gap_s", [0.5, 2, 8])
def test_fading_is_correlated_in_time(gap_s, tmp_path):
    (tmp_path / "t.csv").write_text("time,user\n" + "".join(f"{k // 2 * gap_s},{k % 2}\n" for k in range(60_000)))
    settings = {"arrivals": tmp_path / "t.csv", "horizon": 60_000, "fading": "rayleigh", "coherence_s": 4}
    one, other = gains(generate_online(**STILL, **settings)).reshape(-1, 2).T
    # The amplitude's correlation is exp(-gap / coherence), and the power's is its square.
    assert np.corrcoef(one[:-1], one[1:])[0, 1] == pytest.approx(np.exp(-2 * gap_s / 4), abs=0.025)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.04
    assert stats.kstest(one[::40], stats.expon().cdf).pvalue > 0.001


def test_the_radio_changes_only_rates_and_nothing_earlier():
    noisy, paper = generate_online(radio="noise", fading="rayleigh", horizon=50), generate_online(horizon=50)
    assert (noisy.arrivals.tolist(), noisy.functions.tolist()) == (paper.arrivals.tolist(), paper.functions.tolist())
    assert generate_online(radio="noise", fading="rayleigh", horizon=99).users[:50].tolist() == noisy.users.tolist()


def by_distance(users_m, stations_m, time_s):
    return 1e6 + np.hypot(*(users_m - stations_m).T) + time_s


@pytest.mark.parametrize("draw", [generate, generate_online])
def test_a_radio_of_ones_own(draw):
    instance = draw(radio=by_distance)
    users, homes = instance.users, instance.servers[instance.users["server"]]
    time_s = instance.arrivals["time_s"] if instance.online else 0
    metres = np.hypot(users["x_m"] - homes["x_m"], users["y_m"] - homes["y_m"])
    assert users["rate_bps"] == pytest.approx(1e6 + metres + time_s)
    assert draw(radio=f"{__name__}:by_distance") == instance

    def drawn(users_m, stations_m, time_s, devices, random):
        return random.uniform(1e6, 2e6, 99)[devices]

    assert draw(radio=drawn) == draw(radio=drawn)


@pytest.mark.parametrize("radio", ["noise", by_distance])
@pytest.mark.parametrize("env_id", ALL)
def test_the_environments_play_at_those_rates(env_id, radio):
    check_return(gym.make(env_id, scenario="fading", radio=radio, horizon=60), 0)


def test_mistakes(caplog):
    with pytest.raises(InputError, match="did you mean 'noise'"):
        generate(radio="nois")
    with pytest.raises(InputError, match="radio: expected 32 finite rates"):
        generate(radio=lambda *_: np.nan)
    generate(fading="rayleigh")
    assert "fading has no effect, since it needs radio=noise" in caplog.text
