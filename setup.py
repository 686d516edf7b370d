"""The one step of the build that pyproject.toml cannot state: compiling the inner loops.

Numba does it, so no C compiler is needed. If it fails, or its code does not fit the machine or the
releases that are used later, the first run compiles instead. PARSUB_PRECOMPILE=0 skips it.
"""

import os
import subprocess
import sys

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildAndCompile(build_py):
    def run(self):
        super().run()
        if not self.editable_mode and os.environ.get("PARSUB_PRECOMPILE") != "0":
            subprocess.run([sys.executable, "-B", "-m", "parsub.precompiling"], cwd=self.build_lib)


setup(cmdclass={"build_py": BuildAndCompile})
