"""Compile the Cython kernels. All other packaging is in pyproject.toml.

GRAPHHAC_SANITIZE=1 turns on bounds checks and the address and undefined-behaviour
sanitizers. GRAPHHAC_OPENMP=0 builds without threads.
"""

import hashlib
import multiprocessing
import os
import re
import shutil
import sys
import sysconfig
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

PACKAGE = Path("sklearn_graphhac")
SANITIZE = os.environ.get("GRAPHHAC_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
# Cython's code for memory views goes into this one module, not into each.
SHARED_UTILITY = "sklearn_graphhac._core.cython_utility"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    # These three shorten the build. The stubs give the signatures, and no kernel calls
    # a Python method in a loop.
    "binding": False,
    "emit_code_comments": False,
    "optimize.unpack_method_calls": False,
}

# Most of the compiled code only checks arguments, and optimising it takes most of the
# build. So only the folders with vectorised loops get the highest level, and those
# whose kernels make a few passes over a tree or a graph get the lowest.
VECTORISED_LOOPS = ("_metric", "graph", "neighbors", "points", "tree")
LINEAR_PASSES = ("_core", "labeling", "metrics")

# pip builds with new copies of Cython and SciPy each time, and their dates would make
# everything compile again. So the last modules are kept, under a hash of their inputs.
CACHE = Path("build", "cache")
SOURCE_SUFFIXES = (".pyx", ".pxd", ".pxi", ".hpp")
BUILD_VARIABLES = (
    "ARCHFLAGS",
    "CC",
    "CFLAGS",
    "CPPFLAGS",
    "CXX",
    "CXXFLAGS",
    "LDFLAGS",
    "MACOSX_DEPLOYMENT_TARGET",
)

# Compiler and linker flags for GCC and Clang, Apple's Clang, and MSVC.
OPENMP_FLAGS = [
    (["-fopenmp"], ["-fopenmp"]),
    (["-Xpreprocessor", "-fopenmp"], ["-lomp"]),
    (["/openmp"], []),
]
OPENMP_PROBE = """
#include <omp.h>
#ifndef _OPENMP
#error The flag was ignored
#endif
int main() { return omp_get_max_threads() < 1; }
"""


class BuildKernels(build_ext):
    """Translate and compile the kernels, unless the last build has done just that."""

    def build_extensions(self) -> None:
        """Build every module, several at a time."""
        compile_flags, link_flags = self.choose_flags()
        cache = CACHE / hash_of_tools([*compile_flags, *link_flags]) / hash_of_sources()
        names = [extension.name for extension in self.extensions]
        if all((cache / name).exists() for name in names):
            for name in names:
                copy_file(cache / name, Path(self.get_ext_fullpath(name)))
            return

        # Dates tell which sources have changed, but not whether the flags have.
        self.force = self.force or not cache.parent.exists()
        translate(self.extensions, force=self.force)
        for extension in self.extensions:
            if extension.name != SHARED_UTILITY:  # which is C, and has no threads
                extension.extra_compile_args += compile_flags
                extension.extra_link_args += link_flags
            if self.compiler.compiler_type != "msvc" and not SANITIZE:
                extension.extra_compile_args += [optimisation_of(extension.name), "-g0"]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()
        shutil.rmtree(CACHE, ignore_errors=True)
        for name in names:
            copy_file(Path(self.get_ext_fullpath(name)), cache / name)

    def choose_flags(self) -> tuple[list[str], list[str]]:
        """Return the flags for this compiler, and for its linker."""
        compile_flags, link_flags = self.probe_openmp()
        if self.compiler.compiler_type == "msvc":
            # Without this, a mutex crashes under the older runtimes that Python ships.
            compile_flags += ["/std:c++17", "/D_DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR"]
            return compile_flags, link_flags
        # Fused multiply-adds would round differently from one CPU to the next.
        compile_flags += ["-std=c++17", "-ffp-contract=off", "-fno-math-errno"]
        compile_flags += ["-DCYTHON_CLINE_IN_TRACEBACK=0"]  # nobody reads the C++ lines
        if SANITIZE:
            compile_flags += ["-O1", "-g1", "-D_GLIBCXX_ASSERTIONS", *SANITIZERS]
            return compile_flags, [*link_flags, *SANITIZERS]
        return compile_flags, link_flags

    def probe_openmp(self) -> tuple[list[str], list[str]]:
        """Return the first flags with which an OpenMP program compiles and links."""
        if os.environ.get("GRAPHHAC_OPENMP") != "0":
            for compile_flags, link_flags in OPENMP_FLAGS:
                if self.builds_probe(compile_flags, link_flags):
                    return list(compile_flags), list(link_flags)
        warnings.warn(
            "Building without OpenMP: the kernels will use one thread.", stacklevel=1
        )
        return [], []

    def builds_probe(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        """Try one set of flags."""
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.cpp")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile(
                    [str(source)], output_dir=folder, extra_postargs=compile_flags
                )
                # It is linked as the modules are, since only that heeds LDFLAGS.
                self.compiler.link_shared_object(
                    objects,
                    "probe.so",
                    output_dir=folder,
                    extra_postargs=link_flags,
                    target_lang="c++",
                )
            except (CompileError, LinkError):
                return False
        return True


def optimisation_of(module: str) -> str:
    """Return the lowest level at which the module is as fast as at the highest."""
    folder = module.split(".")[-2]
    if module == SHARED_UTILITY:
        return "-O0"
    if folder in LINEAR_PASSES:
        return "-O1"
    return "-O3" if folder in VECTORISED_LOOPS else "-O2"


def translate(extensions: list[Extension], *, force: bool) -> None:
    """Replace the Cython source of each module by its translation into C++."""
    # Workers that are not forked would run this script again, and Python 3.14 no longer
    # forks by default.
    can_fork = sys.platform == "linux"
    if can_fork:
        multiprocessing.set_start_method("fork", force=True)
    translated = cythonize(
        extensions,
        nthreads=os.cpu_count() if can_fork else 0,
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        shared_utility_qualified_name=SHARED_UTILITY,
        compiler_directives=DIRECTIVES,
        force=force,
    )
    sources = {extension.name: extension.sources for extension in translated}
    for extension in extensions:
        extension.sources = sources[extension.name]


def hash_of_tools(flags: list[str]) -> str:
    """Return a hash of all but the sources that the compiled modules depend on."""
    versions = sys.version, version("Cython"), version("scipy")
    platform = sysconfig.get_platform(), sysconfig.get_config_var("EXT_SUFFIX")
    script = Path(__file__).read_text("utf-8")
    variables = [os.environ.get(name) for name in BUILD_VARIABLES]
    description = repr([flags, script, versions, platform, variables])
    return hashlib.sha256(description.encode()).hexdigest()[:16]


def hash_of_sources() -> str:
    """Return a hash of the names and contents of the kernels' files."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*")):
        if path.suffix in SOURCE_SUFFIXES:
            digest.update(path.as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def copy_file(source: Path, target: Path) -> None:
    """Copy so that an interrupted build leaves no half of a module."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f"{target.name}.draft")
    shutil.copy(source, draft)
    draft.replace(target)


def size_of_module(source: Path) -> int:
    """Return the bytes of the files that a module includes."""
    names = re.findall(r'include "(.*)"', source.read_text("utf-8"))
    return sum((source.parent / name).stat().st_size for name in names)


# The largest start first, so that no core compiles alone at the end.
extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        language="c++",
        include_dirs=[(PACKAGE / "_core").as_posix()],
        depends=[path.as_posix() for path in sorted(PACKAGE.glob("_core/*.hpp"))],
    )
    for source in sorted(PACKAGE.rglob("*.pyx"), key=size_of_module, reverse=True)
]
extensions.insert(0, Extension(SHARED_UTILITY, sources=[]))

setup(cmdclass={"build_ext": BuildKernels}, ext_modules=extensions)
