"""What each option adds to the time of a fit."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import summarize

from . import data, sources
from .measure import Table, best_of
from .records import records

N_GROUPS = 5


def _inputs() -> Iterator[tuple[str, Any, str, int, list[str] | None]]:
    """Yield a name, the rows, their metric, a count, and their texts."""
    glosses = sources.glosses(Path())
    yield "wordnet", data.embeddings("wordnet"), "cosine", 45, glosses
    yield "letter", data.real("points/letter")["X"], "euclidean", 26, None
    for name in ("music", "settlements"):
        texts = data.real(f"records/{name}")["texts"].tolist()
        yield f"{name}, trigrams", records(name)[0], "cosine", 100, texts


def _write_page(model: Any, texts: list[str] | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        summarize(model, texts=texts).to_html(Path(folder, "page.html"))


def _calls(
    X: Any, metric: str, count: int, texts: list[str] | None
) -> dict[str, Callable[[], object]]:
    """The calls after a fit use the model that the call before them has fitted."""
    Model = partial(GraphAgglomerativeClustering, metric=metric)
    refined = partial(Model, similarity="shared", refine=True)
    plain, automatic = Model(count), refined("auto")
    duplicates = Model(None, distance_threshold="auto", compute_full_tree=False)
    groups = np.random.default_rng(0).integers(N_GROUPS, size=X.shape[0])
    by_threshold = Model(None, similarity_threshold=0.5)
    return {
        "default, seconds": partial(plain.fit, X),
        "leaf_order(X)": lambda: plain.dendrogram_.leaf_order(X),
        "refined": partial(refined(count).fit, X),
        '"auto"': partial(automatic.fit, X),
        "layers()": automatic.layers,
        "summary and page": partial(_write_page, automatic, texts),
        "automatic threshold": partial(duplicates.fit, X),
        "five sources": partial(by_threshold.fit, X, cannot_link_groups=groups),
    }


def cost_of_options() -> Table:
    """Divide the time of each call by that of the default fit."""
    for name, *arguments in _inputs():
        times = {key: best_of(call)[0] for key, call in _calls(*arguments).items()}
        default = times.pop("default, seconds")
        row = {"data": name, "default, seconds": default}
        yield row | {key: seconds / default for key, seconds in times.items()}


TABLES = [cost_of_options]
