"""Figures that can go into a paper: their fonts, their glyphs and their ticks."""

import io
import itertools
import re
import string
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages

import mec_env
from jcora import Benchmark, benchmark
from tests.jcora.test_latency import two_classes
from tests.support import build, request, server, user

TINY = {"instances": 1, "cells": 1, "users_per_cell": 1, "progress": False}
TYPE_3 = {"pdf": b"/Type3", "eps": b"/FontType 3"}
TRUE_TYPE = {"pdf": b"/FontFile2", "eps": b"/FontType 42"}


def cost_figure(entries=("all-local",)):
    return benchmark(entries, vary={"deadline_s": [1, 2]}, **TINY).figures()["cost-by-deadline_s"]


def saved(figure, kind):
    figure.savefig(buffer := io.BytesIO(), format=kind)
    return buffer.getvalue()


@pytest.mark.parametrize("kind", TYPE_3)
def test_a_figure_that_the_user_saves_has_no_type_3_font(kind):
    before = dict(matplotlib.rcParams)
    content = saved(cost_figure(), kind)
    assert (TYPE_3[kind] in content, TRUE_TYPE[kind] in content) == (False, True)
    assert dict(matplotlib.rcParams) == before


def test_nor_has_a_picture_of_an_instance(jcora):
    mec_env.save_instance(build([server(1, [])], [user(request(100))]), "instance.json")
    assert jcora("render", "instance.json", "--out=picture.eps").code == 0
    content = Path("picture.eps").read_bytes()
    assert (TYPE_3["eps"] in content, TRUE_TYPE["eps"] in content) == (False, True)


def test_nor_has_one_that_the_user_plots_and_saves():
    assert TYPE_3["pdf"] not in saved(mec_env.plot(build([server(1, [])], [user(request(100))])), "pdf")


def test_a_page_of_the_users_own_document_is_written_as_a_plain_figure_would_be():
    figure, documents = cost_figure(), []
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for kind in (type(figure), matplotlib.figure.Figure):
        figure.__class__ = kind
        with PdfPages(buffer := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            pages.savefig(figure)
        documents.append(buffer.getvalue())
    assert documents[0] == documents[1]


@pytest.fixture
def only_matplotlibs_fonts(monkeypatch):
    own = [font for font in font_manager.fontManager.ttflist if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)


def install_font(path, characters):
    """With PostScript outlines, as Noto Sans CJK has."""
    pen, builder, names = T2CharStringPen(1000, None), FontBuilder(1000, isTTF=False), [".notdef", "wedge"]
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "wedge"))
    builder.setupCFF("Wedges", {}, dict.fromkeys(names, pen.getCharString()), {})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Wedges", "styleName": "Regular", "psName": "Wedges"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    font_manager.fontManager.addfont(path)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_name_in_chinese_is_warned_of_until_a_font_has_it(only_matplotlibs_fonts, tmp_path, caplog):
    figure = cost_figure({"本地 rule": "all-local"})
    assert b"Wedges" not in saved(figure, "svg")
    assert caplog.text.count("knows no font with '本地'") == 1
    install_font(tmp_path / "wedges.otf", "本地")
    caplog.clear()
    with warnings.catch_warnings(action="error"):  # Matplotlib's own, of a missing glyph
        content = saved(figure, "pdf")
    assert "Wedges" in figure.legends[0].get_texts()[0].get_fontfamily()
    assert (b"Wedges" in content, caplog.text) == (False, "")  # as TrueType it would come out blank


def test_the_users_own_font_is_not_embedded_as_the_wrong_kind(only_matplotlibs_fonts, tmp_path):
    install_font(tmp_path / "wedges.otf", string.printable)
    with matplotlib.rc_context({"font.family": "Wedges"}):
        assert b"/FontFile2" not in saved(cost_figure(), "pdf")


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_name_of_a_server_is_warned_of(only_matplotlibs_fonts, jcora, caplog):
    mec_env.save_instance(mec_env.generate(cells=1, clouds=[{"name": "北京"}]), "instance.json")
    assert jcora("render", "instance.json", "--out=picture.svg").code == 0
    assert "knows no font with '北京'" in caplog.text


def drawn_against(setting, values, solvers=("one",)):
    """The figure of made-up results, whose rows hold a list as its JSON."""
    rows = [
        {setting: str(value) if isinstance(value, list) else value, "solver": solver, "cost": 1.0}
        for value in values
        for solver in solvers
    ]
    figure = Benchmark({"vary": {setting: values}, "summary": rows}).figures()[f"cost-by-{setting}"]
    figure.draw_without_rendering()
    return figure


def ticks(figure):
    return [" ".join(label.get_text().split()) for label in figure.axes[0].get_xticklabels()]


@pytest.mark.parametrize(
    ("setting", "values", "title", "texts"),
    [
        ("server_capacity_hz", [1e9, 2.5e9, 4e9], "server capacity (GHz)", ["1", "2.5", "4"]),
        ("server_capacity_hz", [1.00001e9, 1.00002e9], "server capacity (GHz)", ["1.00001", "1.00002"]),
        ("bandwidth_hz", [1e5, 1e6, 1e7, 1e9], "bandwidth (MHz)", ["0.1", "1", "10", "1000"]),
        ("data_bits", [4e5, 1.2e6], "data (Mbit)", ["0.4", "1.2"]),
        ("horizon", [10001, 10002], "horizon", ["10001", "10002"]),
        ("noise_dbm_per_hz", [-174.0, -169.0], "noise dbm per hz", ["-174", "-169"]),
        ("device_capacity_hz", [[5e8, 1e9], 2e9], "device capacity hz", ["[500 MHz, 1 GHz]", "2 GHz"]),
    ],
)
def test_ticks_read_as_a_person_would_write_them(setting, values, title, texts):
    figure = drawn_against(setting, values)
    assert (figure.axes[0].get_xlabel(), ticks(figure)) == (title, texts)


@pytest.mark.parametrize("seed", range(6))
def test_ticks_differ_are_true_and_do_not_overlap(seed):
    random = np.random.default_rng(seed)
    values = (2e9 * (1 + random.random(random.integers(2, 20)) * 10.0 ** (1 - seed))).tolist()
    figure = drawn_against("server_capacity_hz", values)
    assert len(set(ticks(figure))) == len(ticks(figure)) > 1
    assert list(map(float, ticks(figure))) == pytest.approx(figure.axes[0].get_xticks() / 1e9, rel=1e-3)
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))


def test_long_names_that_end_alike_are_told_apart():
    names = [f"/data/{city}/measurements/from-last-year/stations.csv" for city in ("oslo", "rome")]
    figure = drawn_against("sites", names, solvers=names)
    for texts in (ticks(figure), [text.get_text() for text in figure.legends[0].get_texts()]):
        assert [re.findall("oslo|rome", text.replace(" ", "")) for text in texts] == [["oslo"], ["rome"]]


def means(solver, cost, **more):
    return {"solver": solver, "cost": cost, "cost_low": cost - 0.5, "cost_high": cost + 1, "rejected_share": 0, **more}


@pytest.mark.parametrize("varied", [False, True])
def test_each_error_bar_runs_through_its_marker(varied):
    rows = [means(name, cost, cells=2) for name, cost in (("a", 2), ("b", 3), ("c", 4))]
    (figure,) = Benchmark({"summary": rows, "vary": {"cells": [2]} if varied else {}}).figures().values()
    figure.draw_without_rendering()
    ax, along = figure.axes[0], int(varied)
    markers = [line for line in ax.lines if line.get_marker() in ("o", "s", "^")]
    for row, marker, bars in zip(rows, markers, ax.collections, strict=True):
        (bar,) = bars.get_segments()
        assert bar[:, along].tolist() == [row["cost_low"], row["cost_high"]]
        across = marker.get_transform().transform(marker.get_xydata())[0, 1 - along]
        assert bars.get_transform().transform(bar)[:, 1 - along] == pytest.approx([across, across])


def test_a_constant_has_no_figure_unless_it_is_asked_for_by_name(tmp_path):
    arguments = {"vary": {"data_bits": [1e5, 2e5]}, "out": tmp_path, **TINY}  # all stay local, and take their deadline
    figures = benchmark(["all-local"], **arguments).figures()
    names = {"cost-by-data_bits", "gap-by-data_bits", "energy-by-data_bits"}
    assert set(figures) == {path.stem for path in (tmp_path / "figures").iterdir()} == names
    assert figures["acceptance-by-data_bits"].axes[0].lines[0].get_ydata().tolist() == [100, 100]
    low, high = figures["energy-by-data_bits"].axes[0].lines[0].get_ydata()
    assert high / low == pytest.approx(2**3)
    with pytest.raises(KeyError):
        figures["cost-by-cells"]


def test_one_rejection_in_a_million_is_no_constant():
    rows = [means("a", 1), means("b", 1, rejected_share=1e-6)]
    assert list(Benchmark({"summary": rows}).figures()) == ["acceptance-by-solver"]


def test_the_distribution_of_delays_ends_at_the_acceptance_ratio():
    result = benchmark({"price": "price", "broken": lambda instance: None}, instances=[two_classes()], progress=False)
    (figure,) = result.figures().values()
    steps = figure.axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(steps, [(0, 0), (0.5, 100 / 3), (1, 200 / 3), (1.04, 200 / 3)])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["price"]


def test_a_figure_of_energy_says_who_rejected():
    rows = [means("a", 1, energy_j=2), means("b", 1, energy_j=1, rejected_share=0.25)]
    ax = Benchmark({"summary": rows}).figures()["energy-by-solver"].axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b\n25.00% rejected"]
