"""What a table or a figure must tell its reader: what was set, what had no effect, and what a mean leaves out."""

import html
from pathlib import Path

import pytest

import mec_env
from jcora import benchmark
from jcora.reports.table import table_of
from tests.support import build, in_one_line, request, server, user

TINY = {"instances": 1, "cells": 1, "users_per_cell": 1, "progress": False}


def every_form(result, folder):
    """As plain words, without each form's escapes."""
    result.save_report(folder / "report.html")
    forms = (repr(result), result.to_markdown(), result.to_latex(), result._repr_html_())
    texts = (*forms, (folder / "report.html").read_text("utf-8"))
    return [in_one_line(html.unescape(text).replace("\\", "")) for text in texts]


def one_of_three_rejected():
    return build([server(1, [])], [user(request(100), request(100), request(2000))])


def test_every_table_says_that_energy_and_latency_are_of_the_served(tmp_path):
    result = benchmark(["all-local"], instances=[one_of_three_rejected()], progress=False, show="all")
    for text in every_form(result, tmp_path):
        assert "energy and money count only the requests served" in text
    header, line, _ = table_of(result.results)
    beside = header.index("latency s") - 1
    assert (header[beside], line[beside]) == ("share rejected", "33.34%")


def test_so_does_the_command_that_solves_one_instance(jcora):
    mec_env.save_instance(one_of_three_rejected(), "instance.json")
    lines = jcora("solve", "instance.json", "--solver=all-local").out.splitlines()
    marked = [line.split()[0] for line in lines if line.endswith("(served requests only; 33.3% rejected)")]
    assert marked == ["energy_j", "money", "mean_latency_s", "p95_latency_s"]


def test_the_figure_of_latency_has_the_share_rejected_below_it():
    result = benchmark(["all-local"], vary={"data_bits": [1e5, 2e6]}, **TINY)
    latency, rejections = result.figures()["latency-by-data_bits"].axes
    assert "served requests" in latency.get_ylabel()
    shares = [100 * row["rejected"] / row["requests"] for row in result.rows]
    assert rejections.lines[0].get_ydata().tolist() == pytest.approx(shares)
    assert shares[0] < shares[1]


def test_every_caption_has_the_time_limit_and_the_values_that_were_set(tmp_path):
    settings = {"data_bits": 1.2e6, "server_capacity_hz": "2 GHz", "clouds": [{"name": "Far", "delay_s": "80 ms"}]}
    result = benchmark(["all-local"], time_limit=2.5, allocator="native", seed=7, **settings, **TINY)
    for text in every_form(result, tmp_path):
        for words in ("time limit 2.5 s", "data_bits=1.2 Mbit", "server_capacity_hz=2 GHz", "delay_s: 0.08 s"):
            assert words in text
        assert ("allocator=native" in text, "from seed 7" in text) == (True, True)


def test_a_scenario_object_is_described_by_its_changes():
    scenario = mec_env.Scenario(cells=1, users_per_cell=1, deadline_s=2)
    result = benchmark(["all-local"], scenario=scenario, vary={"cells": [1, 2]}, instances=1, progress=False)
    assert result.results["title"] == "own scenario, users_per_cell=1, deadline_s=2 s"


def no_effect(**arguments):
    notes = benchmark(["all-local"], **TINY, **arguments).results["notes"]
    return [note for note in notes if "no effect" in note or "same instances" in note]


def test_varying_a_setting_that_has_no_effect_is_not_silent(caplog):
    (note,) = no_effect(vary={"arrival_rate_hz": [0.1, 0.2], "deadline_s": [1, 2]})
    assert note.startswith("Varying arrival_rate_hz has no effect: only online episodes use it")
    assert caplog.messages == [note]
    assert no_effect(vary={"rician_k_db": [1, 2]}) == [
        "Varying rician_k_db has no effect: every value gives the same instances."
    ]
    assert no_effect(vary={"server_capacity_hz": [1e9, 2e9, [2e9, 3e9]]}) == [  # there is only one server
        "The values 2 GHz and [2 GHz, 3 GHz] of server_capacity_hz give the same instances."
    ]


def test_a_setting_with_an_effect_anywhere_is_not_remarked_on():
    assert no_effect(vary={"arrival_rate_hz": [0.1, 0.2]}, online=True, horizon=3) == []
    assert no_effect(vary={"rician_k_db": [1, 2], "fading": ["none", "rician"]}, radio="noise") == []


def test_a_setting_of_online_episodes_is_remarked_on_in_a_static_benchmark(tmp_path):
    Path(trace := tmp_path / "trace.csv").write_text("time_s\n" + "\n".join(map(str, range(100))))
    settings = {"arrivals": trace, "arrival_rate_hz": 1, "hold_s": 1, "speed_m_per_s": 0, "day_s": 9, "horizon": 5}
    settings.update(split=None, coherence_s=5)
    assert mec_env.generate("fading", **settings) == mec_env.generate("fading")
    assert [note.split()[1] for note in no_effect(**settings)] == list(settings)
