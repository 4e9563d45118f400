"""The inputs of the benchmarks: read from the data folder, or generated.

A set that the folder lacks raises FileNotFoundError, which ends its table. So each
table starts with its generated inputs.
"""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.datasets import load_breast_cancer, load_digits, load_wine, make_blobs
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import scale

from sklearn_graphhac import SimilarityGraph, similarity_graph
from sklearn_graphhac.datasets import degree_weights, make_rmat

from . import sources


def real(name: str) -> sources.Arrays:
    """Load a set from the folder of the command line; child processes inherit it."""
    return sources.load(Path(os.environ["GRAPHHAC_DATA"]), name)


def fashion(n: int = 60_000, part: str = "train") -> tuple[np.ndarray, np.ndarray]:
    """Return the first images of Fashion-MNIST."""
    try:
        arrays = sources.idx_images(Path(os.environ["GRAPHHAC_FASHION"]), part)
    except FileNotFoundError as error:
        raise FileNotFoundError(
            f"{error}; get Debian's dataset-fashion-mnist"
        ) from None
    return arrays["X"][:n].astype(np.float32), arrays["y"][:n]


def tf_idf(name: str, **options: bool) -> tuple[sparse.csr_array, np.ndarray]:
    """Return real texts, and their classes."""
    arrays = real(f"text/{name}")
    counts = sparse.csr_matrix((arrays["data"], arrays["indices"], arrays["indptr"]))
    return TfidfTransformer(**options).fit_transform(counts), arrays["y"]


def terms(name: str) -> sparse.csr_array:
    """Return the TF-IDF of short texts' words, or of their character trigrams."""
    arrays = real(name)
    return sparse.csr_array((arrays["data"], arrays["indices"], arrays["indptr"]))


def embeddings(name: str) -> np.ndarray:
    """Return sentence embeddings, as float32 unit rows."""
    return real(f"embeddings/{name}")["X"].astype(np.float32, copy=False)


def from_edges(n: int, *edges: np.ndarray) -> sparse.csr_array:
    """Make a symmetric graph of sources, targets and weights."""
    sources, targets, weights = edges
    return SimilarityGraph(
        sparse.coo_array((weights, (sources, targets)), (n, n))
    ).matrix


def network(name: str) -> sparse.csr_array:
    """Return a real network, with unit weights."""
    arrays = real(f"graphs/{name}")
    return from_edges(
        int(arrays["n"]), arrays["u"], arrays["v"], np.ones(len(arrays["u"]))
    )


def blob_graph(n: int) -> sparse.csr_array:
    """Return the neighbour graph of shuffled points in 100 blobs of 4 dimensions."""
    return similarity_graph(blobs(n, 4)[0]).matrix


def rmat(scale: int, edge_factor: int) -> sparse.csr_array:
    """Return an rMAT graph with the papers' weights."""
    return degree_weights(make_rmat(scale, edge_factor, random_state=0))


def blobs(n: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return shuffled points in 100 blobs."""
    return make_blobs(n, width, centers=100, random_state=0)


def noise(n: int, width: int) -> np.ndarray:
    """Return Gaussian points, among which no bound rules anything out."""
    return np.random.default_rng(0).standard_normal((n, width), np.float32)


GRAPHS = {
    "million points": lambda: blob_graph(10**6),
    "rMAT": lambda: rmat(19, 16),
    "Fashion-MNIST": lambda: similarity_graph(fashion()[0]).matrix,
    "fb_artist": lambda: degree_weights(network("fb_artist")),
}


@cache
def graph(name: str) -> sparse.csr_array:
    """Return one of the four graphs on which the kernels are timed."""
    return GRAPHS[name]()


def shaped(shape: str, m: int) -> sparse.csr_array:
    """Return a graph of about m edges, with random weights unless it is bipartite."""
    if shape == "bipartite":
        side = int((m / 10) ** 0.5)
        first, second = np.divmod(np.arange(10 * side * side), side)
        return from_edges(11 * side, first, 10 * side + second, np.ones(len(first)))
    if shape == "grid":
        side = int((m / 2) ** 0.5)
        cells = np.arange(side * side).reshape(side, side)
        sources = np.append(cells[:-1], cells[:, :-1])
        targets = np.append(cells[1:], cells[:, 1:])
    else:
        n_hubs = 1 if shape == "star" else 5
        targets, sources = np.divmod(n_hubs**2 + np.arange(m), n_hubs)
    weights = np.random.default_rng(0).uniform(0.1, 1, len(sources))
    return from_edges(targets.max() + 1, sources, targets, weights)


def minilm(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return texts embedded by MiniLM, for the cosine, and their classes."""
    arrays = real(f"minilm/{name}")
    return arrays["X"].astype(np.float32), arrays["y"]


def real_sets() -> Iterator[tuple]:
    """Yield the 15 sets on which methods are chosen: name, X, y and the metric."""
    for name in ("banking", "stackoverflow", "bbc", "googlenews", "agnews"):
        yield f"{name}, MiniLM", *minilm(name), "cosine"
    yield "digits", *load_digits(return_X_y=True), "euclidean"
    yield "Fashion-MNIST, test", *fashion(part="t10k"), "euclidean"
    for name in ("pendigits", "mnist_test10k", "letter", "satellite"):
        arrays = real(f"points/{name}")
        yield name, arrays["X"].astype(np.float32), arrays["y"], "euclidean"
    for name in ("banking77", "bbc"):
        yield from _words_and_their_embeddings(name)


def later_sets() -> Iterator[tuple]:
    """Yield sets that had a say in ``"auto"``, but none where the count is given."""
    for name in ("nouns", "verbs", "fortunes"):
        yield f"{name}, MiniLM", *minilm(name), "cosine"
    yield from _words_and_their_embeddings("nouns")
    for name, load in (("wine", load_wine), ("breast cancer", load_breast_cancer)):
        X, y = load(return_X_y=True)
        yield name, scale(X), y, "euclidean"


def held_out_sets() -> Iterator[tuple]:
    """Yield sets that had no say where the count is given. Tune that on the others."""
    yield "subjects, MiniLM", *minilm("subjects"), "cosine"
    yield from _words_and_their_embeddings("subjects")
    classes = real("embeddings/fortunes")["y"]
    yield "fortunes, WordLlama", embeddings("fortunes"), classes, "cosine"


def small_sets() -> Iterator[tuple]:
    """Yield sets of many small classes, on which nothing was chosen."""
    for name in sources.SMALL_SETS:
        yield f"{name}, MiniLM", *minilm(name), "cosine"
        yield from _words_and_their_embeddings(name)


def _words_and_their_embeddings(name: str) -> Iterator[tuple]:
    X, y = tf_idf(name, sublinear_tf=True)
    yield f"{name}, WordLlama", embeddings(name), y, "cosine"
    yield f"{name}, TF-IDF", X, y, "cosine"


def battery() -> list[sources.Arrays]:
    """Return 43 sets of shapes. Their class 0 is noise."""
    return [real(name) for name in sources.SOURCES if name.startswith("battery/")]


def labelled_network(name: str) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the largest component of a network, and its classes."""
    matrix = network(name)
    components = connected_components(matrix)[1]
    kept = np.flatnonzero(components == np.bincount(components).argmax())
    return matrix[kept][:, kept], real(f"graphs/{name}")["y"][kept]
