"""What ``pyproject.toml`` promises: the versions of Python, and a development install that can run every test."""

import re
import tomllib
from importlib.util import find_spec

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DEVELOPMENT = {each.name: each for each in map(Requirement, PROJECT["optional-dependencies"]["dev"])}


def is_installed_by_dev(name, **system):
    """On this system, or on one that differs from it as given."""
    return name in DEVELOPMENT and (DEVELOPMENT[name].marker is None or DEVELOPMENT[name].marker.evaluate(system))


def test_the_classifiers_begin_at_the_oldest_python_that_is_allowed():
    stated = re.findall(r"Python :: (3\.\d+)", "\n".join(PROJECT["classifiers"]))
    allowed = SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(14))
    assert stated == list(allowed)


@pytest.mark.parametrize(
    ("python", "machine", "has_wheel"),
    [("3.11", "x86_64", True), ("3.12", "arm64", True), ("3.13", "x86_64", False), ("3.11", "aarch64", False)],
)
def test_supersuit_is_installed_only_where_its_c_extension_has_a_wheel(python, machine, has_wheel):
    assert is_installed_by_dev("supersuit", python_version=python, platform_machine=machine) == has_wheel


def test_a_test_is_skipped_for_a_package_only_where_the_development_install_leaves_that_out():
    sources = "\n".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    for name in set(re.findall(r"""importorskip\(\s*["'](\w+)""", sources)):
        assert is_installed_by_dev(name, python_version="3.11", platform_machine="x86_64"), f"CI lacks {name}"
        assert find_spec(name) or not is_installed_by_dev(name), f"{name} is missing; install the dev extra"
