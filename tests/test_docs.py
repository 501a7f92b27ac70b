"""The docs' examples run, and their references are complete."""

import itertools
import json
import re
from operator import itemgetter
from pathlib import Path

import gymnasium as gym
import pytest

import baselines
import mec_env
from benchmarks.pages import PAGES
from mec_env.observations.layout import names_of
from mec_env.queues.observation import REQUEST_BLOCK, SERVER_BLOCK
from tests.fresh_process import run_commands, run_python, succeeds
from tests.mec_env.test_contract import ALL
from tests.support import ROOT

# A block that follows "`name.ext`:" is that file.
BLOCK = re.compile(r"(?:`([\w.]+)`[^`\n]*:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
# Training for longer would run no further code.
SHORTER_TRAINING = {
    r"--steps \d{6,}": "--steps 20000",
    r"(jcora train --env JCORA-Prices\S+)": r"\1 --steps 2000",
    r"(jcora train --env JCORA-Queue-v0)": r"\1 --set horizon=50 --steps 20000",
    r"(--scenario queues --instances) 10": r"\1 2",
    r"learn\(100_000\)": "learn(1)",
}


def shortened(example):
    for pattern, shorter in SHORTER_TRAINING.items():
        example = re.sub(pattern, shorter, example)
    return example


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(python|sh)", page.read_text())], ids=lambda page: page.name
)
def test_each_example_runs_in_a_process_of_its_own(page):
    """Commands with no other example between them share one, since none of them leans on another's imports."""
    for language, blocks in itertools.groupby(BLOCK.findall(page.read_text()), itemgetter(1)):
        if language == "sh":
            commands = "".join(text for *_, text in blocks)
            assert succeeds(run_commands, shortened(commands))
            continue
        for name, _, text in blocks:
            if name.endswith((".csv", ".json", ".py", ".toml", ".yaml")):
                Path(name).write_text(text)
            elif language == "python":
                assert succeeds(run_python, shortened(text)), text


def test_an_example_cannot_lean_on_what_the_tests_have_imported():
    assert "JCORA-v0" in gym.registry
    assert not succeeds(run_python, "import gymnasium; gymnasium.spec('JCORA-v0')")
    assert succeeds(run_python, "import gymnasium, mec_env; gymnasium.spec('JCORA-v0')")
    assert not succeeds(run_commands, "jcora check missing.json missing.json")


@pytest.mark.parametrize("name", ["first-agent", "idea-to-figure"])
def test_notebooks_run(name, tmp_path):
    cells = json.loads((ROOT / "notebooks" / f"{name}.ipynb").read_text())["cells"]
    code = [[line for line in cell["source"] if line[0] != "%"] for cell in cells if cell["cell_type"] == "code"]
    opening = f"import tempfile; tempfile.tempdir = {str(tmp_path)!r}"
    assert succeeds(run_python, "\n".join([opening, *map("".join, code), "result"]))


def test_every_page_is_in_the_contents_and_on_the_site():
    contents, site = ((ROOT / name).read_text() for name in ("docs/contents.md", "zensical.toml"))
    pages = [page.name for page in (ROOT / "docs").glob("*.md") if page.name != "contents.md"]
    assert [name for name in pages if f"({name})" not in contents or f'"{name}"' not in site] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def entries_of(env_id, observation):
    """The first of a numbered series, and a server's own entry, stand for the rest."""
    layout = gym.make(env_id, observation=observation, scenario="backhaul").unwrapped.layout
    names = [*layout.global_names, *layout.server_names, *layout.request_names]
    return {re.sub(r"^(near|(clock|memory|link)_\d)_", "", re.sub(r"_\d$", "_0", name)) for name in names}


@pytest.mark.parametrize("env_id", ["JCORA-v0", "JCORA-Online-v0"])
def test_every_entry_of_usage_has_its_formula_where_the_manual_says(env_id):
    code = "".join(path.read_text() for path in (ROOT / "mec_env/observations/usage").glob("*.py"))
    own = entries_of(env_id, "usage") - entries_of(env_id, "plain")
    assert [name for name in own if f".{name} = " not in code] == []


def test_every_name_of_the_state_has_its_help():
    assert [name for name in dir(mec_env.State) if name[0] != "_" and not getattr(mec_env.State, name).__doc__] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("scenarios.md", list(mec_env.Scenario.model_fields)),
        *(("observations.md", entries_of(env_id, name)) for env_id in ALL for name in ("priced", "plain")),
        ("prices.md", gym.make("JCORA-Prices-v0").unwrapped.layout.resource_names),
        ("solvers.md", baselines.SOLVERS),
        ("online.md", baselines.ONLINE_SOLVERS),
        ("prices-online.md", gym.make("JCORA-Prices-Online-v0").unwrapped.layout.resource_names),
        ("queues.md", [*baselines.QUEUE_SOLVERS, *names_of(REQUEST_BLOCK, SERVER_BLOCK)]),
        ("environments.md", [name for name in gym.registry if name.startswith("JCORA")]),
    ],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if f"`{name}`" not in text] == []
