"""Importing any of the packages registers the environments. Only a fresh process can show that."""

import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(
    "imports",
    [
        "import jcora, gymnasium",
        "import gymnasium, jcora",
        "import jcora, importlib.util; importlib.util.find_spec('gymnasium'); import gymnasium.spaces",
        "import jcora, baselines, gymnasium",
        "import baselines, gymnasium",
        "import agents, gymnasium",
    ],
)
def test_the_ids_are_registered_once(imports):
    script = f"{imports}; print(gymnasium.spec('JCORA-v0').id, gymnasium.spec('JCORA-Market-Online-v0').id)"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("JCORA-v0 JCORA-Market-Online-v0\n", "")
