"""Clocks and memory gauges. Memory is read from Linux's /proc."""

import multiprocessing
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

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


def in_turns(
    measures: dict[str, Callable[[], float]], n_turns: int
) -> dict[str, float]:
    """Return the least seconds that each gives. Turns even out a machine's drift."""
    turns = [[measure() for measure in measures.values()] for _ in range(n_turns)]
    return dict(zip(measures, map(min, zip(*turns, strict=True)), strict=True))


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new interpreter."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) << 10


def reset_peak() -> int:
    """Forget the peak so far, and return the memory in use."""
    Path("/proc/self/clear_refs").write_text("5")
    return peak_bytes()


class MeasuredFit(NamedTuple):
    """The peak is that of the whole process, in GB."""

    seconds: float
    peak: float
    labels: Any


def fit_on(model: Any, load: Callable[..., tuple], *arguments: Any) -> MeasuredFit:
    """Load data, and measure a fit of it."""
    seconds, _ = timed(model.fit, load(*arguments)[0])
    return MeasuredFit(seconds, peak_bytes() / 1e9, model.labels_)
