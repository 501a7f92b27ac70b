"""Where compiled kernels are kept, and when they are reused."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, run_python

CONTRAST = "from mec_env.observations import scales; print(scales.contrast(2.0, 1.0))"
COUNTED = """
from numba.core import event
from mec_env.core import costs
with event.install_recorder("numba:compile") as compiled:
    costs.money(1.0, 0.1)
print(bool(compiled.buffer))
"""
PRETEND = """
from numba.core.codegen import JITCPUCodegen
real = JITCPUCodegen.magic_tuple
JITCPUCodegen.magic_tuple = lambda self: ({platform!r}, *real(self)[1:])
"""


@pytest.fixture
def site(tmp_path):
    """A copy of the package, and a function that runs a script on it with a cache of its own."""
    shutil.copytree(ROOT / "mec_env", tmp_path / "site/mec_env", ignore=shutil.ignore_patterns("prebuilt"))
    (tmp_path / "site/mec_env/__init__.py").write_text("")  # the scripts need no environment, and start sooner so

    def run(script, cache="cache", **variables):
        variables = {**os.environ, "JCORA_CACHE_DIR": str(tmp_path / cache), **variables}
        return run_python("-B", "-c", script, cwd=tmp_path / "site", env=variables)

    return run


@pytest.mark.parametrize(("cache", "words"), [("cache", "this is done once"), ("a-file/cache", "no cache folder")])
def test_a_wait_is_explained_and_an_install_is_never_written_to(cache, words, site, tmp_path):
    (tmp_path / "a-file").touch()
    before, done = sorted((tmp_path / "site").rglob("*")), site(CONTRAST, cache)
    assert (done.stdout, words in done.stderr) == ("0.5\n", True)
    assert sorted((tmp_path / "site").rglob("*")) == before
    assert bool(list(tmp_path.rglob("*.kernel"))) == (cache == "cache")


def test_bounds_checks_are_not_undone_by_the_cache(site):
    script = "import numpy, mec_env.observations.priced.demand as d; print(d.demand_at(numpy.zeros(200)[:2], 50.0))"
    unchecked, checked = (site(script, NUMBA_BOUNDSCHECK=flag) for flag in "01")
    assert unchecked.stdout == "0.0\n"
    assert "IndexError" in checked.stderr


def test_an_edit_to_what_a_kernel_imports_and_a_damaged_file_are_noticed(site, tmp_path):
    assert site(CONTRAST).stdout == "0.5\n"
    next(tmp_path.rglob("*.kernel")).write_bytes(b"cut sho")
    assert site(CONTRAST).stdout == "0.5\n"
    tolerances = tmp_path / "site/mec_env/core/tolerances.py"
    tolerances.write_text(tolerances.read_text().replace("TINY = 1e-300", "TINY = 2.0"))
    assert site(CONTRAST).stdout == "0.25\n"


def test_a_kernel_whose_module_has_moved_is_compiled_again(site, tmp_path):
    assert site(CONTRAST).stdout == "0.5\n"
    scales = tmp_path / "site/mec_env/observations/scales.py"
    scales.rename(scales.with_name("sizes.py"))
    for path in (tmp_path / "site").rglob("*.py"):
        path.write_text(path.read_text().replace("observations.scales", "observations.sizes"))
    assert site(CONTRAST.replace("scales", "sizes")).stdout == "0.5\n"


def test_machine_code_that_is_damaged_or_another_kernels_is_compiled_again(site, tmp_path):
    assert site(f"{CONTRAST}\n{COUNTED}").stdout == "0.5\nTrue\n"
    contrast, money = sorted(tmp_path.rglob("*.kernel"))
    whole = money.read_bytes()
    code = whole.index(b"\x7fELF") if b"\x7fELF" in whole else len(whole) // 2
    for content in (whole[: code + 64] + bytes(200) + whole[code + 264 :], contrast.read_bytes()):
        money.write_bytes(content)
        assert site(COUNTED).stdout == "True\n"
    assert site(COUNTED).stdout == "False\n"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no mode bits")
@pytest.mark.parametrize("level", range(3))
def test_a_cache_that_other_users_can_write_is_not_loaded(level, site, tmp_path):
    site(COUNTED)
    path = next(tmp_path.rglob("*.kernel"))
    (path, *path.parents)[level].chmod(0o777)
    again = site(COUNTED)
    assert (again.stdout, "other users can write to it" in again.stderr) == ("True\n", level == 1)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no mode bits")
def test_in_a_shared_folder_each_user_has_a_private_cache(site, tmp_path):
    shared = tmp_path / "shared"
    shared.mkdir()
    shared.chmod(0o1777)
    variables = {"JCORA_CACHE_DIR": "", "NUMBA_CACHE_DIR": str(shared)}
    assert [site(COUNTED, **variables).stdout for _ in range(2)] == ["True\n", "False\n"]
    (own,) = shared.iterdir()
    assert (own.name, own.stat().st_mode & 0o022) == (f"jcora-{os.geteuid()}", 0)
    own.chmod(0o777)
    refused = site(COUNTED, **variables)
    assert (refused.stdout, "other users can write to it" in refused.stderr) == ("True\n", True)


def test_workers_that_start_together_compile_once(tmp_path):
    variables = {**os.environ, "JCORA_CACHE_DIR": str(tmp_path), "JCORA_PREBUILT": "0"}
    workers = [
        subprocess.Popen([sys.executable, "-c", COUNTED], env=variables, stdout=subprocess.PIPE) for _ in range(3)
    ]
    assert sorted(worker.communicate()[0].strip() for worker in workers) == [b"False", b"False", b"True"]


@pytest.mark.parametrize("place", ["site/mec_env/compiled/prebuilt", "cache"])
def test_kernels_built_elsewhere_are_used_only_on_a_processor_that_can_run_them(place, site, tmp_path):
    built = site(COUNTED, place, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    reused = site(COUNTED)
    assert (built.stdout, reused.stdout, reused.stderr) == ("True\n", "False\n", "")
    processor = next(tmp_path.rglob("processor.json"))
    processor.write_text(json.dumps([*json.loads(processor.read_text())[:2], "+some-future-feature"]))
    assert site(COUNTED).stdout == "True\n"


def test_prebuilt_kernels_survive_an_update_of_macos_but_not_a_move_to_another_platform(site):
    def compiles_on(platform, cache="cache"):
        return site(PRETEND.format(platform=platform) + COUNTED, cache).stdout

    assert compiles_on("arm64-apple-darwin23.4.0", "site/mec_env/compiled/prebuilt") == "True\n"
    assert compiles_on("arm64-apple-darwin24.1.0") == "False\n"
    assert compiles_on("x86_64-apple-darwin24.1.0") == "True\n"


def test_the_command_fills_the_cache_or_says_why_not(jcora, tmp_path, monkeypatch):
    monkeypatch.setattr("baselines.precompile.COMMON", {"the noise-limited radio": None})
    monkeypatch.setattr("baselines.precompile.RARER", {})
    monkeypatch.setenv("JCORA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("JCORA_PREBUILT", "0")
    assert jcora("compile", "--jobs=1")[:2] == (0, f"{tmp_path / 'cache'}\n")
    assert list((tmp_path / "cache").rglob("*.kernel"))
    (tmp_path / "a-file").touch()
    monkeypatch.setenv("JCORA_CACHE_DIR", str(tmp_path / "a-file/cache"))
    outcome = jcora("compile")
    assert (outcome.code, "cannot write the cache" in outcome.err) == (2, True)
