"""The searches on the tile of 8-bit products, beside version 0.3, which had none."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np

from sklearn_graphhac import _core, linkage

from . import data
from .embeddings import model, shuffled
from .measure import Table, best_of, in_baseline, in_fresh_process

# The versions take turns until the older has run for so many seconds, or so often.
TURN_SECONDS = 40
MOST_TURNS = 4


def _awkward(kind: str) -> np.ndarray:
    """Return rows that codes serve badly, or that need none."""
    if kind == "near-copies":
        return shuffled(kind)
    if kind.endswith(" columns"):
        return data.noise(*{"8": (100_000, 8), "4,096": (6000, 4096)}[kind.split()[0]])
    X = data.noise(50_000, 64)
    if kind == "tight clusters far apart":
        X = X + 1e5 * data.noise(20, 64).astype(float)[np.arange(len(X)) % 20]
    elif kind == "a dominant column":
        X[:, 0] *= 1e4
    elif kind == "far outliers":
        X[::100] *= 1e6
    elif kind == "zeros and ones":
        X = (X > 0).astype(np.float32)
    return X


def _job(name: str, method: str) -> Callable[[], object]:
    if method in ("ward", "centroid"):
        return partial(linkage, data.fashion(20_000)[0], method)
    if name == "Fashion-MNIST":
        return partial(model(method, metric="euclidean").fit, data.fashion()[0])
    if method == "exact":
        return partial(model(method, metric="euclidean").fit, _awkward(name))
    return partial(model(method).fit, shuffled(name))


def seconds_of(name: str, method: str, form: str | None = None) -> float:
    """Time a whole fit, perhaps in one form of the tile."""
    job = _job(name, method)
    with nullcontext() if form is None else _core.TILE_FORMS.force(form):
        return best_of(job)[0]


def _race(name: str, method: str, form: str | None = None) -> dict[str, float]:
    ours, theirs = [], []
    while len(ours) < MOST_TURNS and sum(theirs) < TURN_SECONDS:
        ours.append(in_fresh_process(seconds_of, name, method, form))
        theirs.append(in_baseline("0.3", seconds_of, name, method))
    return {
        "seconds": min(ours),
        "version 0.3, seconds": min(theirs),
        "times faster": min(theirs) / min(ours),
    }


def searches_on_the_tile() -> Table:
    """Time whole fits on real rows, in the form that the processor prefers."""
    for name, method in (
        ("wordnet", "auto"),
        ("wordnet, MiniLM", "auto"),
        ("Fashion-MNIST", "auto"),
        ("20,000 of Fashion-MNIST", "ward"),
        ("20,000 of Fashion-MNIST", "centroid"),
        ("near-copies", "approximate"),
        ("wordnet", "approximate"),
        ("side_by_side", "approximate"),
        ("dictionary", "approximate"),
        ("million", "approximate"),
    ):
        yield {"data": name, "method": method} | _race(name, method)


def awkward_rows() -> Table:
    """Time exact fits on rows that codes serve badly."""
    for kind in (
        "near-copies",
        "tight clusters far apart",
        "a dominant column",
        "far outliers",
        "zeros and ones",
        "8 columns",
        "4,096 columns",
    ):
        yield {"data": kind} | _race(kind, "exact")


def forms_of_the_tile() -> Table:
    """Force each form. Without VNNI, the BLAS of both versions is held to AVX2."""
    forms = [route.name for route in _core.TILE_FORMS.candidates(None)]
    for form in forms:
        is_held = "avx2" in forms and form != "avx512_vnni"
        with patch.dict(
            os.environ, {"OPENBLAS_CORETYPE": "Haswell"} if is_held else {}
        ):
            row: dict[str, object] = {"form": form}
            for method in ("auto", "approximate"):
                race = _race("wordnet", method, form)
                row[f"{method}, seconds"] = race["seconds"]
                row[f"{method}, times faster"] = race["times faster"]
        yield row


TABLES = [searches_on_the_tile, awkward_rows, forms_of_the_tile]
