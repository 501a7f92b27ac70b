"""The rules of the layout that import-linter cannot state."""

import ast

import grimp
import networkx as nx
import pytest

from tests.support import ROOT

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
