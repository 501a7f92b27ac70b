"""The pages show the stored results and no other figures, and a result is stale only when what it measured changed."""

import dataclasses
import json
import shutil

import gymnasium as gym
import pytest

import agents.trainers.settings
import baselines
import mec_env
from benchmarks import __main__ as command
from benchmarks import pages, records
from mec_env import Decision, Solution

MEASUREMENTS = {each.name: each for each in records.all_measurements()}
ONE_OF_EACH_FUNCTION = {each.function: each.name for each in reversed(MEASUREMENTS.values())}.values()
TABLE = "<!-- figures: suites.ranking paper -->\n<!-- end of figures -->\n"
each_page = pytest.mark.parametrize("page", pages.PAGES, ids=lambda page: page.name)


@pytest.fixture
def results(tmp_path):
    return shutil.copytree(records.RESULTS, tmp_path / "results")


def stored(name, folder=records.RESULTS):
    return records.read_records(records.study_of(name), folder)[name]


@each_page
def test_the_page_matches_the_results(page):
    text = page.read_text()
    assert text.count("\n<!-- figures:") == len(pages.RENDERED.findall(text))
    assert pages.rendered(text) == text, "run python -m benchmarks render"


def test_a_table_follows_its_result_and_undoes_an_edit(results):
    record = stored("suites/paper/price")
    record["figures"].update(gap=0.1234, gap_low=0.1, gap_high=0.25)
    records.write_record("suites/paper/price", record, results)
    text = pages.rendered(TABLE, results)
    assert "| 12.3% [10.0%, 25.0%] |" in text
    assert "`python -m benchmarks renew --table 'suites.ranking paper'`" in text
    assert pages.rendered(text.replace("12.3%", "1.23%"), results) == text


@each_page
def test_no_figure_is_typed(page):
    """The two sets must be equal, so that an entry of ``stated.toml`` does not outlive its sentence."""
    assert pages.typed_figures(page.read_text()) == pages.stated_values(page)


@pytest.mark.parametrize(
    "text",
    [
        "It ends 4% above GTDA.",
        "| `paper` | 0.50% |",
        "The bound takes 100 ms.",
        "It trains in about\nfive minutes.",
        "It steps twice as fast as CartPole.",
        "A batch is 12 times as fast.",
        "It makes 51,000 steps a second.",
        "It needs 298 MB.",
        "The interval holds 95% of the time.",
        "![A new plot](images/new.png)",
        f"{TABLE}It costs 0.81.",
    ],
)
def test_a_typed_figure_is_found(text):
    assert len(pages.typed_figures(text)) == 1


def test_levels_versions_code_and_formulas_are_no_figures():
    text = f"{pages.rendered(TABLE)}Release 0.3.0 has 95% intervals, `hold_s=0.5 s`, $0.9 x$ and 4 servers."
    assert pages.typed_figures(text) == set()


def test_every_measurement_has_a_result_and_every_result_is_shown():
    recorded = {name for study in records.study_names() for name in records.read_records(study)}
    assert recorded == set(MEASUREMENTS)
    shown = {name for page in pages.PAGES for name in pages.results_shown(page.read_text())}
    assert shown == recorded


def test_every_plot_has_its_measurement():
    files = {path.relative_to(records.IMAGES).as_posix() for path in records.IMAGES.rglob("*.*")}
    assert files - {name for each in MEASUREMENTS.values() for name in each.pictures} == {"problem.svg"}


@pytest.mark.parametrize("name", sorted(ONE_OF_EACH_FUNCTION))
def test_a_tiny_measurement_reaches_the_pages(name, results, tmp_path):
    measurement = MEASUREMENTS[name]
    tiny = measurement._replace(settings=measurement.settings | measurement.tiny, probes=())
    records.renew(tiny, {}, results, tmp_path)
    assert stored(name, results)["settings"] == records.plain(tiny.settings)
    assert all((tmp_path / picture).stat().st_size for picture in tiny.pictures)
    texts = [page.read_text() for page in pages.PAGES]
    texts = [text for text in texts if name in pages.results_shown(text)]
    assert texts
    assert all(pages.rendered(text, results) != text for text in texts)


WATCHED = ("suites/paper/price", "suites/paper/hoda", "training/own/paper/imitate", "speed/steps")


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """Results with the fingerprints of the present code."""
    folder, known = tmp_path_factory.mktemp("results"), {}
    for name in WATCHED:
        records.write_record(
            name, {**stored(name), "fingerprint": records.fingerprint(MEASUREMENTS[name], known)}, folder
        )
    return folder


def stale(folder, names=WATCHED):
    return [each.name for each, _ in records.stale_results([MEASUREMENTS[name] for name in names], folder)]


def change_price(monkeypatch, change):
    """Have ``change`` rewrite the decisions of ``price``."""
    solve = baselines.solve

    def changed(instance, solver, *arguments):
        result = solve(instance, solver, *arguments)
        if solver != "price":
            return result
        solution = Solution.from_decisions(instance, change(list(result.solution.decisions)))
        return dataclasses.replace(result, solution=solution, report=mec_env.evaluate(instance, solution))

    monkeypatch.setattr(baselines, "solve", changed)


def faster_by(factor):
    return lambda decisions: [
        Decision(each.mode, [clock * factor for clock in each.clock_hz], each.servers) for each in decisions
    ]


def test_the_released_fingerprints_of_what_never_changes_still_hold():
    assert stale(records.RESULTS, ["suites/paper/gtda", "pictures/solution", "training/own/paper/rule"]) == []


def test_other_code_with_the_same_decisions_leaves_nothing_stale(fresh, monkeypatch):
    change_price(monkeypatch, faster_by(1 + 1e-12))
    assert stale(fresh) == []


@pytest.mark.parametrize(
    "change", [lambda decisions: [Decision("reject"), *decisions[1:]], faster_by(1.001)], ids=["a rejection", "clocks"]
)
def test_another_decision_of_price_makes_only_its_own_result_stale(change, fresh, monkeypatch):
    change_price(monkeypatch, change)
    assert stale(fresh) == ["suites/paper/price"]


def test_another_default_of_the_trainer_makes_only_the_training_stale(fresh, monkeypatch):
    monkeypatch.setitem(agents.trainers.settings.ENVIRONMENTS, "JCORA-v0", {"entropy": 0.5})
    assert stale(fresh) == ["training/own/paper/imitate"]


def nudge_one_entry(observation):
    observation = observation.copy()
    observation[3] += 0.01
    return observation


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gym.wrappers.TransformReward(env, lambda reward: reward * 1.001),
        lambda env: gym.wrappers.TransformObservation(env, nudge_one_entry, env.observation_space),
    ],
    ids=["reward", "observation"],
)
def test_another_environment_makes_the_training_stale(wrap, fresh, monkeypatch):
    make = gym.make
    monkeypatch.setattr(gym, "make", lambda *arguments, **options: wrap(make(*arguments, **options)))
    assert stale(fresh, WATCHED[2:]) == ["training/own/paper/imitate"]


def test_a_new_option_of_the_trainer_does_not_count_but_a_lost_one_does():
    assert records.agrees({"steps": 5}, {"steps": 5, "new": False})
    assert not records.agrees({"steps": 5, "old": False}, {"steps": 5})


def test_other_settings_or_no_record_make_a_result_stale(tmp_path):
    timing = MEASUREMENTS["speed/steps"]
    assert [why for _, why in records.stale_results([timing], tmp_path)] == ["it has no result"]
    longer = timing._replace(settings={**timing.settings, "rounds": 99})
    assert [why for _, why in records.stale_results([longer])] == ["its settings have changed"]


def test_the_command_renews_the_stale_results_or_the_named_ones(monkeypatch, capsys):
    changed = MEASUREMENTS["speed/grids"]._replace(settings={})
    every, renewed = [MEASUREMENTS["speed/steps"], changed], []
    monkeypatch.setattr(records, "all_measurements", lambda: every)
    monkeypatch.setattr(records, "renew", lambda measurement, known: renewed.append(measurement.name))
    monkeypatch.setattr(pages, "write_pages", list)
    assert command.main(["stale"]) == 1
    assert capsys.readouterr().out == "speed/grids: its settings have changed\nStale results: 1\n"
    for arguments in ([], ["*/steps"], ["speed", "--only-stale"]):
        assert command.main(["renew", *arguments]) == 0
    assert renewed == ["speed/grids", "speed/steps", "speed/grids"]
    with pytest.raises(SystemExit):
        command.main(["renew", "speed/step"])
    assert "speed/steps" in capsys.readouterr().err


def test_the_command_under_a_table_renews_just_its_results(monkeypatch):
    renewed = []
    monkeypatch.setattr(records, "renew", lambda measurement, known: renewed.append(measurement.name))
    monkeypatch.setattr(pages, "write_pages", list)
    assert command.main(["renew", "--table", "suites.ranking melbourne"]) == 0
    assert renewed == [f"suites/melbourne/{name}" for name in ("bound", "exact", "price", "gtda")]


def test_a_results_file_of_a_later_version_is_refused(tmp_path):
    (tmp_path / "speed.json").write_text(json.dumps({"format": records.FORMAT, "version": 2, "records": {}}))
    with pytest.raises(mec_env.InputError, match=r"speed\.json.*version"):
        records.read_records("speed", tmp_path)
