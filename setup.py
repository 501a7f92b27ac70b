"""Compiles the common kernels when the package is built, so that a first step need not. All else is in pyproject.toml.

It takes Numba and no C compiler. If it fails, or with ``JCORA_PREBUILT=0``, kernels are compiled on first use instead.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

SOURCE = Path(__file__).parent
PREBUILT = Path("mec_env", "compiled", "prebuilt")
PREBUILDING = os.environ.get("JCORA_PREBUILT") != "0"


def prebuild(target):
    shutil.rmtree(target, ignore_errors=True)
    variables = {"JCORA_CACHE_DIR": str(target.absolute()), "JCORA_PREBUILT": "0"}
    subprocess.run(
        [sys.executable, "-B", "-m", "baselines.precompile"], cwd=SOURCE, env=os.environ | variables, check=True
    )
    for lock in target.glob("*/*.lock"):
        lock.unlink()


class BuildWithKernels(build_py):
    def run(self):
        super().run()
        target = (SOURCE if self.editable_mode else Path(self.build_lib)) / PREBUILT
        if not PREBUILDING:
            if not self.editable_mode:
                shutil.rmtree(target, ignore_errors=True)  # of an earlier build, in a wheel that is tagged as pure
            return
        try:
            prebuild(target)
        except (OSError, subprocess.CalledProcessError) as error:
            print(
                f"jcora: some kernels will be compiled on first use, since building them failed: {error}",
                file=sys.stderr,
            )


class WithMachineCode(Distribution):
    def has_ext_modules(self):
        """This gives the wheel a tag for its platform and Python."""
        return PREBUILDING


setup(cmdclass={"build_py": BuildWithKernels}, distclass=WithMachineCode)
