"""Clocks and memory gauges. Memory is read from Linux's /proc."""

import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

Table = Iterator[dict[str, Any]]


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple:
    """Return the seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def best_of(
    function: Callable[..., Any], *arguments: Any, seconds: float = 3, **options: Any
) -> tuple:
    """Like ``timed``, but repeat up to five times while under ``seconds`` in all."""
    runs = [timed(function, *arguments, **options)]
    while len(runs) < 5 and sum(spent for spent, _ in runs) < seconds:
        runs.append(timed(function, *arguments, **options))
    return min(runs, key=lambda run: run[0])


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new interpreter."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def in_baseline(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new interpreter, which imports an earlier version."""
    folder = Path(os.environ["GRAPHHAC_BASELINE"], version).resolve()
    if not (folder / "sklearn_graphhac").is_dir():
        raise FileNotFoundError(f"{folder} lacks the package; see doc/benchmarks.rst")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, _import_from, (str(folder),)) as pool:
        return pool.submit(function, *arguments).result()


def _import_from(folder: str) -> None:
    sys.path.insert(0, folder)
    if not import_module("sklearn_graphhac").__path__[0].startswith(folder):
        raise RuntimeError(f"The package was not imported from {folder}.")


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    return _status_bytes("VmHWM")


def writable_bytes() -> int:
    """Return the memory that this process has reserved for its own data."""
    return _status_bytes("VmData")


def _status_bytes(name: str) -> int:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{name}:\s*(\d+)", status)[0]) << 10


def reset_peak() -> int:
    """Forget the peak so far, and return the memory in use."""
    Path("/proc/self/clear_refs").write_text("5")
    return peak_bytes()


def fit_on(model: Any, load: Callable[..., tuple], *arguments: Any) -> tuple:
    """Load data and fit. Return the fit's seconds, the peak in GB, and the labels."""
    seconds, _ = timed(model.fit, load(*arguments)[0])
    return seconds, peak_bytes() / 1e9, model.labels_
