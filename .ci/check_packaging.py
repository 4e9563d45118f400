"""Check the settings of the wheels, which only a Mac or Windows could really build.

Small scripts stand in for the programs of a Mac: brew, sw_vers and Apple's Clang.
"""

import os
import runpy
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

from cibuildwheel.options import CommandLineArguments, compute_options
from setuptools import Distribution, Extension

ROOT = Path(__file__).parents[1]
PROGRAMS = {
    "brew": "echo /opt/homebrew/opt/$2",
    "sw_vers": "echo 15.6.1",
    # It refuses -fopenmp, unless that is meant for the preprocessor.
    "apple-clang": """
case "$*" in
    *"-Xpreprocessor -fopenmp"*) exec g++ "$@" -fopenmp ;;
    *-fopenmp*) exit 1 ;;
    *) exec g++ "$@" ;;
esac
""",
}


def environment_of(platform: str, identifier: str) -> dict[str, str]:
    """Return the variables of one build, as cibuildwheel parses and evaluates them."""
    options = compute_options(platform, CommandLineArguments.defaults(), env={})
    options.check_for_invalid_configuration([identifier])
    assert options.globals.build_selector(identifier), f"{identifier} is not built"
    environment = options.build_options(identifier).environment
    return environment.as_dictionary({"PATH": os.environ["PATH"]})


def openmp_link_flags(**variables: str) -> list[str]:
    """Return those that setup.py finds under these environment variables."""
    with mock.patch("setuptools.setup"):
        command_class = runpy.run_path("setup.py")["BuildKernels"]
    command = command_class(Distribution({"ext_modules": [Extension("probe", [])]}))
    found = []
    command.build_extensions = lambda: found.extend(command.probe_openmp()[1])
    with mock.patch.dict(os.environ, variables):
        command.ensure_finalized()
        command.run()
    return found


os.chdir(ROOT)
with tempfile.TemporaryDirectory() as folder:
    for name, script in PROGRAMS.items():
        Path(folder, name).write_text(f"#!/bin/sh\n{script}\n")
        Path(folder, name).chmod(0o755)
    os.environ["PATH"] = f"{folder}:{os.environ['PATH']}"

    environment_of("linux", "cp311-manylinux_x86_64")
    environment_of("linux", "cp314-manylinux_aarch64")
    environment_of("windows", "cp311-win_amd64")
    of_mac = environment_of("macos", "cp311-macosx_arm64")
    assert of_mac["MACOSX_DEPLOYMENT_TARGET"] == "15.0", of_mac
    assert of_mac["LDFLAGS"] == "-L/opt/homebrew/opt/libomp/lib", of_mac

    runtime = subprocess.check_output(["g++", "-print-file-name=libgomp.so"], text=True)
    Path(folder, "libomp.so").symlink_to(runtime.strip())
    flags = openmp_link_flags(
        CC="apple-clang", CXX="apple-clang", LDFLAGS=f"-L{folder}"
    )
    assert flags == ["-lomp"], "The probe misses a libomp that only LDFLAGS finds."
