"""The rules of the layout that import-linter cannot state."""

import ast
import json
import os
import re
from pathlib import Path

import grimp
import networkx as nx
import pytest

from tests.support import ROOT, run_python

PACKAGES = ("mec_env", "baselines", "agents", "jcora")
SCRIPTS = ("benchmarks", "examples")


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and on_self(node):
            yield node.attr


def on_self(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def imported_paths(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    return [f"{node.module}.{alias.name}" for alias in node.names] if isinstance(node, ast.ImportFrom) else []


def touched_attribute(node):
    if isinstance(node, ast.Attribute):
        return node.attr
    by_name = isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "setattr", "hasattr")
    return node.args[1].value if by_name and isinstance(node.args[1], ast.Constant) else ""


def trespasses(sources):
    """Given each package's source texts: the underscored names that one takes from another.

    An attribute's owner is not known without types, so a name counts as another package's if only that defines it.
    """
    trees = {package: [ast.parse(text) for text in texts] for package, texts in sources.items()}
    names = {package: {name for tree in own for name in defined_names(tree)} for package, own in trees.items()}
    for package, own in trees.items():
        others = set(PACKAGES) - {package}
        foreign = set().union(*(names.get(other, ()) for other in others)) - names[package]
        for node in (node for tree in own for node in ast.walk(tree)):
            for path in imported_paths(node):
                if path.split(".")[0] in others and any(map(is_private, path.split("."))):
                    yield package, path
            if is_private(attribute := touched_attribute(node)) and attribute in foreign:
                yield package, attribute


def test_no_package_takes_anothers_underscored_name():
    sources = {name: [path.read_text() for path in (ROOT / name).rglob("*.py")] for name in (*PACKAGES, *SCRIPTS)}
    assert list(trespasses({**sources, "train.py": [(ROOT / "train.py").read_text()]})) == []


@pytest.mark.parametrize(
    "line",
    [
        "from mec_env.core import _secret",
        "from mec_env._hidden import name",
        "import mec_env._hidden",
        "env.unwrapped._secret",
        "env._secret = 1",
        "getattr(loop, '_secret', None)",
    ],
)
def test_that_check_can_fail(line):
    owner = "class Env:\n    def __init__(self): self._secret = 0"
    assert len(list(trespasses({"mec_env": [owner], "agents": [line]}))) == 1


def test_there_is_no_import_cycle():
    imports = grimp.build_graph(*PACKAGES, cache_dir=None)
    graph = nx.DiGraph({module: imports.find_modules_directly_imported_by(module) for module in imports.modules})
    assert next(nx.simple_cycles(graph), None) is None


def test_no_module_or_folder_is_hidden_or_named_for_a_technique():
    parts = {
        part
        for name in PACKAGES
        for path in (ROOT / name).rglob("*.py")
        for part in path.relative_to(ROOT).with_suffix("").parts
    }
    assert [part for part in parts if is_private(part) or "kernel" in part] == []


COST_TERMS = {"money_weight", "energy_weight", "money", "money_slope", "expm1"}
RAW_DATA = {"kappa", "tx_power_w", "price_per_cycle", "energy_budget_j", "cost_budget", "cycles_per_bit", "data_ratio"}
READERS_OF_THE_MODEL = ("baselines", "agents", "mec_env/observations", "mec_env/envs", "mec_env/multi_agent")
OWN_STATEMENT = "baselines/gtda/slave_cvxpy.py"


def name_read(node):
    """Of a field, as a kernel or NumPy reads it, or of a function that is called."""
    if isinstance(node, ast.Subscript):
        return node.slice.value if isinstance(node.slice, ast.Constant) else name_read(node.value)
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", None)
    return node.attr if isinstance(node, ast.Attribute) else None


def statements_of_the_model(text):
    """Where a source takes a term of a cost, or computes with the data from which costs and usage follow."""
    for node in ast.walk(ast.parse(text)):
        operands = (node.left, node.right) if isinstance(node, ast.BinOp) else ()
        if name_read(node) in COST_TERMS or RAW_DATA & set(map(name_read, operands)):
            yield ast.unparse(node)


def test_no_solver_or_observation_states_a_cost_or_a_usage():
    paths = [path for folder in READERS_OF_THE_MODEL for path in (ROOT / folder).rglob("*.py")]
    found = {path.relative_to(ROOT).as_posix(): list(statements_of_the_model(path.read_text())) for path in paths}
    assert [path for path, statements in found.items() if statements] == [OWN_STATEMENT]


@pytest.mark.parametrize(
    "line",
    [
        "request.transmit_cost + request.money_weight * charge",
        "requests['energy_weight']",
        "price * money(work, clock)",
        "request.data_bits * function.data_ratio",
        "bits * functions['data_ratio'][first]",
    ],
)
def test_the_check_of_the_model_can_fail(line):
    assert list(statements_of_the_model(line))


def test_only_the_core_takes_a_deadline_from_a_user():
    """A request carries its own, so that the rule for it is stated once."""
    paths = [path for folder in READERS_OF_THE_MODEL for path in (ROOT / folder).rglob("*.py")]
    from_a_user = re.compile(r"""(user|device|users\[[^]]+\])\.deadline_s|ledgers?\.users\["deadline_s"\]\[""")
    assert from_a_user.search("ledger.users[request.user].deadline_s")
    assert [path.name for path in paths if from_a_user.search(path.read_text())] == []


def test_only_one_folder_imports_numba():
    imports = grimp.build_graph(*PACKAGES, include_external_packages=True, cache_dir=None)
    users = set().union(*map(imports.find_modules_that_directly_import, ("numba", "llvmlite")))
    assert {name.rpartition(".")[0] for name in users} == {"mec_env.compiled"}


FILES_OF_EACH_STEP = """
import json, sys
import gymnasium as gym
import mec_env

env, steps = gym.make("JCORA-v0", users_per_cell=1, requests_per_user=2, data_bits=2e5).unwrapped, []
env.reset(seed=0)
for action in (0, 1, 5, 2):
    files = set()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    env.step(action)
    sys.setprofile(None)
    steps.append(sorted(files))
print(json.dumps(steps))
"""


def test_a_step_passes_through_the_files_that_the_manual_walks_through():
    """Run by Python, kernels show in a profile. ``compiled/`` is only the means of running them so."""
    done = run_python("-c", FILES_OF_EACH_STEP, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    paths = {Path(name) for step in json.loads(done.stdout) for name in step}
    ours = {path for path in paths if any(path.is_relative_to(ROOT / package) for package in PACKAGES)}
    entered = {f"{path.parent.name}/{path.name}" for path in ours if path.parent.name != "compiled"}
    manual = (ROOT / "CONTRIBUTING.md").read_text().split("## The path of one `step`")[1].split("\n## ")[0]
    in_its_list = set(re.findall(r"`(\w+/\w+\.py)`", "\n".join(re.findall(r"^(?:\d\. |   ).*", manual, re.MULTILINE))))
    assert entered == in_its_list
    assert len(entered) <= 12


KNOWS_OF_SHARED_UPLINKS = re.compile(r"\bUPLINK\b|(?<!core)\.uplink\b|planned_share|uplink_channels|uplink_share")
STATES_THE_INSTANCE = ("problem", "files", "scenario", "observations")


def test_few_files_know_that_an_uplink_can_be_shared():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    others = [path for path in paths if path.relative_to(ROOT).parts[1] not in STATES_THE_INSTANCE]
    knowing = [path.name for path in others if KNOWS_OF_SHARED_UPLINKS.search(path.read_text())]
    assert 0 < len(knowing) <= 5, knowing
