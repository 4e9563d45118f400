"""Call public entries with arguments of the right types and the worst values.

test_hostile.py runs this as a child process. To replay one call, pass its entry and
seeds: ``python tests/hostile.py linkage 17 18``.
"""

import contextlib
import faulthandler
import inspect
import io
import logging
import pickle
import sys
import tempfile
import traceback
import warnings
import zlib

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from clusters import start_cluster
from distributed import Client
from matplotlib.figure import Figure
from scipy import sparse
from scipy.cluster import hierarchy
from sklearn.metrics.pairwise import manhattan_distances

import sklearn_graphhac
from sklearn_graphhac import (
    Dendrogram,
    datasets,
    distributed,
    inspection,
    metrics,
    plotting,
)
from sklearn_graphhac.hac import ALGORITHMS
from sklearn_graphhac.neighbors import METRICS, SEARCH_ROUTES, UPDATE_ROUTES
from sklearn_graphhac.points import LINKAGE_ROUTES, _problem

# No call here needs a second. This allows for sanitizers on a busy machine.
HANG_SECONDS = 120
CLEAR_ERRORS = (ValueError, TypeError, MemoryError, pickle.PicklingError)
GREATEST = np.finfo(float).max
FINITE = [0.0, 5e-324, 1e-300, 1e-160, 1e-30, 1.0, 1e30, 1e154, 1e200, GREATEST]
FLOATS = [*FINITE, 0.1, 0.5, 0.9, 2.0, -1.0, -GREATEST, np.inf, -np.inf, np.nan]
INTEGERS = [-(2**63), -1, 0, 1, 1, 2, 2, 3, 5, 40, 2**31, 2**63 - 1, 10**30]
LINKAGES = ["average", "single", "complete", "weighted", "ward"]
METHODS_OF_RESULTS = [
    "partial_fit",
    "correct",
    "remove",
    "partial_fit",
    "predict",
    "match",
    "layers",
    "score",
    "transform",
    "inverse_transform",
    "cut",
    "leaf_order",
    "to_linkage",
    "to_newick",
    "collect",
]
LAZY_ATTRIBUTES = ["graph_", "probabilities_", "medoid_indices_", "outlier_scores_"]

ENTRIES = {
    name: getattr(module, name)
    for module in (
        sklearn_graphhac,
        metrics,
        inspection,
        datasets,
        plotting,
        distributed,
    )
    for name in module.__all__
    if callable(getattr(module, name))
    # These are results or warnings, which users do not construct.
    and name not in ("InputWarning", "CutScores", "DistributedDendrogram", "Summary")
} | {"from_linkage": Dendrogram.from_linkage}


class Arguments:
    """Draws a value for a parameter from its name, so that a new one needs a method."""

    def __init__(self, entry, seed, folder, client):
        self.rng = np.random.default_rng([zlib.crc32(entry.encode()), seed])
        self.entry, self.folder, self.dask_client = entry, folder, client
        self.n_rows = self.pick(1, 2, 3, 5, 12, 12, 40, 40, 90)
        self.n_columns = self.pick(1, 2, 2, 3, 12, 30)
        self.is_square = False

    def draw_for(self, function):
        """Most parameters keep their default, or no call would get past the checks."""
        parameters = inspect.signature(function).parameters.values()
        share = min(0.5, 3 / max(len(parameters), 1))
        drawn = {}
        for parameter in parameters:
            name, draw = parameter.name, getattr(self, parameter.name)
            is_needed = parameter.default is parameter.empty
            is_needed |= name in ("client", "ax", "tree")
            is_needed |= name == "X" and function.__name__ == "leaf_order"
            is_central = name in ("metric", "linkage", "connectivity", "method")
            if is_needed or self.happens(0.5 if is_central else share):
                drawn[name] = draw()
        has_threshold = {"similarity_threshold", "distance_threshold"} & drawn.keys()
        if has_threshold and "n_clusters" in [each.name for each in parameters]:
            drawn["n_clusters"] = None
        return drawn

    def pick(self, *values):
        return values[self.rng.integers(len(values))]

    def happens(self, probability):
        return self.rng.random() < probability

    def number(self):
        return float(self.pick(*FLOATS))

    def number_or_auto(self):
        return self.pick("auto", self.number())

    def integer(self):
        return self.pick(*INTEGERS)

    def flag(self):
        return self.happens(0.5)

    def values(self, *shape):
        """Return uniform, tied or equal values, some of them extreme."""
        values = self.rng.random(shape)
        values = self.pick(values, values, np.round(2 * values), np.ones(shape))
        with np.errstate(all="ignore"):
            if self.happens(0.3):
                values = values * (self.rng.random(shape) < 0.3)
            if self.happens(0.3):
                values = values * self.pick(*FINITE)
            if self.happens(0.3):
                values[len(values) // 2 :] *= self.pick(*FINITE)
            if self.happens(0.3):
                values[self.rng.random(shape) < 0.1] = self.pick(*FINITE)
            if self.happens(0.15):
                values[self.rng.random(shape) < 0.1] = self.number()
        return values

    def container(self, values):
        if self.happens(0.2):
            with np.errstate(all="ignore"):
                values = values.astype(self.pick(np.float32, np.int64, np.uint8, bool))
        wrap = self.pick(*[np.asarray] * 3, np.asfortranarray, sparse.csr_array)
        return wrap(values)

    def square(self):
        values = self.values(self.n_rows, self.n_rows)
        if self.happens(0.3):
            half = self.n_rows // 2
            values[:half, half:] = values[half:, :half] = self.pick(0, 0, np.inf)
        if self.happens(0.8):
            values = np.maximum(values, values.T)
            np.fill_diagonal(values, 0)
        return values

    def X(self):
        if self.entry == "neighbor_edges":
            return da.from_array(self.values(self.n_rows, self.n_columns), (16, -1))
        if self.is_square:
            return self.container(self.square())
        return self.container(self.values(self.n_rows, self.n_columns))

    def y(self):
        if self.entry != "linkage":
            return self.rng.choice(self.pick([0], [-1, 7, 2**62], FLOATS), self.n_rows)
        if self.flag():
            return self.values(self.n_rows * (self.n_rows - 1) // 2)
        return self.values(self.n_rows, self.n_columns)

    def graph(self):
        graph = self.container(self.square())
        if sparse.issparse(graph) and graph.nnz and self.happens(0.2):
            damaged = self.pick(graph.indices, graph.indptr)
            damaged[self.rng.integers(len(damaged))] = self.pick(-1, 0, 2**31 - 1)
        return graph

    def edges(self):
        n_edges = min(self.n_rows, 12)  # each may take a round of its own
        ids = np.array([-(2**63), 2**63 - 1, *range(n_edges // 2)])
        ends, weights = self.rng.choice(ids, (2, n_edges)), self.values(n_edges)
        columns = {"source": ends[0], "target": ends[1], "weight": weights}
        return dd.from_pandas(pd.DataFrame(columns), npartitions=2)

    def connectivity(self):
        chains = np.eye(self.n_rows, k=1)
        chains[:, self.n_rows // 2] = 0
        scattered = self.rng.random(chains.shape) < self.pick(0, 0.05, 1)
        return self.pick(sparse.csr_array(chains), scattered, self.graph())

    def metric(self):
        extreme = self.number()

        def function(first, second=None):
            if second is None:
                distances = manhattan_distances(first)
                return np.where(distances > np.median(distances), extreme, distances)
            distance = abs(first - second).sum()
            return extreme if distance > 0.5 else distance

        if self.happens(0.25):
            self.is_square = True
            return self.pick("precomputed", "precomputed_similarity")
        return self.pick(function, "euclidean", "cosine", self.pick(*METRICS))

    def similarity(self):
        extreme = self.number()

        def function(distances):
            return np.where(distances > np.median(distances), extreme, 1.0)

        return self.pick("inverse", "shared", "gaussian", "local", function)

    def Z(self):
        Z = hierarchy.linkage(self.rng.random((max(self.n_rows, 2), 2)), "average")
        if self.happens(0.4):
            Z[:, 2] = np.sort(self.values(len(Z)))
        if self.happens(0.2):
            Z[self.rng.integers(len(Z)), self.rng.integers(4)] = self.number()
        return Z

    def tree(self):
        with contextlib.suppress(ValueError):
            if self.flag():
                return sklearn_graphhac.graph_hac(self.square())
        return self.Z()

    def column_tree(self):
        return hierarchy.linkage(self.rng.random((max(self.n_columns, 2), 2)))

    def row_order(self):
        return self.pick(self.rng.permutation(self.n_rows), self.sample_ids())

    def column_order(self):
        return self.pick(self.rng.permutation(self.n_columns), self.sample_ids())

    def children(self):
        with np.errstate(all="ignore"):
            return self.Z()[:, :2].astype(np.int64)

    def heights(self):
        return np.sort(self.values(max(self.n_rows, 2) - 1))

    def similarities(self):
        return self.heights()[::-1]

    def sizes(self):
        # Billions of vertices would be no mistake, but take all the memory there is.
        possible = [each for each in INTEGERS if each != 2**31]
        length = self.pick(0, 1, 3) if self.entry == "make_sbm" else self.n_rows
        odd = self.pick(1, *possible)
        return [self.pick(1, 1, 2, odd) for _ in range(length)]

    def vertex_of(self):
        vertex_of = self.rng.permutation(2 * self.n_rows) // 2
        return np.append(vertex_of, self.pick(0, 0, -1, self.n_rows, 2**62))

    def sample_weight(self):
        return self.values(self.n_rows)

    def cannot_link_groups(self):
        groups = self.rng.integers(-1, self.pick(1, 3, 70), self.n_rows)
        return self.pick(groups, groups.astype(str), self.values(self.n_rows))

    def cannot_link(self):
        pairs = self.rng.integers(self.n_rows, size=(self.pick(0, 1, 3, 80), 2))
        distinct = pairs[pairs[:, 0] != pairs[:, 1]]
        odd = [[0, self.integer()]]
        return self.pick(distinct, distinct, distinct, pairs, odd, self.square())

    def sample_ids(self):
        ids = self.rng.permutation(self.n_rows)[: self.pick(0, 1, 3, self.n_rows)]
        return self.pick(ids, ids, ids, self.integer(), [self.integer()], ids > 0)

    def left(self):
        ids = self.rng.integers(9, size=self.n_rows)
        return self.pick(ids, ids.astype(str), self.values(self.n_rows))

    def ids(self):
        return self.pick(self.left(), np.arange(9), np.arange(9).astype(str), [])

    def sources(self):
        return self.pick(
            ("a", "b"), (1, 1), "ab", (None, np.nan), [[], []], self.left()
        )

    def model(self):
        weights = self.pick(None, self.sample_weight())
        if self.entry == "summarize" and self.flag():
            return self.estimator()
        if self.flag():
            return sklearn_graphhac.graph_hac(self.square(), sample_weight=weights)
        model = sklearn_graphhac.GraphAgglomerativeClustering(
            None, distance_threshold="auto", compute_full_tree=self.flag()
        )
        return model.fit(self.X(), sample_weight=weights)

    def pairs(self):
        pairs = self.rng.integers(self.n_rows, size=(3, 2))
        return self.pick(pairs, pairs, pairs, self.cannot_link())

    def same(self):
        answers = self.rng.random(3) < 0.5
        return self.pick(answers, answers, answers, self.values(3))

    def n_clusters(self):
        return self.pick(self.integer(), self.n_rows, 1, 2, 3, "auto", [1, 2])

    def n_parts(self):
        return self.pick(self.integer(), self.n_rows, 2, 3, [2, self.integer()], [])

    def n_neighbors(self):
        return self.pick(None, self.integer(), 1, 2, self.n_rows)

    def linkage(self):
        return self.pick(*LINKAGES, "normalized")

    def method(self):
        if self.entry == "linkage":
            return self.pick(*LINKAGES, "centroid", "median")
        return self.pick("wrsc", "caterpillar")

    def linkage_on(self):
        return self.pick("graph", "points")

    def algorithm(self):
        return self.pick(*ALGORITHMS)

    def neighbor_search(self):
        # pynndescent is left out, since it compiles for minutes.
        return self.pick("exact", "approximate")

    def bucket_tree(self):
        return self.pick("average", "balanced")

    def eigen_solver(self):
        return self.pick("arpack", "lobpcg", "amg", "dense")

    def precision(self):
        return self.pick(16, 32, 64, self.integer())

    def probabilities(self):
        return self.pick([1, 0, 0, 0], [0, 0, 0, 0], self.values(4), self.values(2))

    def scale(self):
        return self.pick(-1, 0, 1, 5, 64, 2**63 - 1)

    def block_size(self):
        return self.pick(-1, 0, 1, 5, 2**63 - 1, 10**30)

    def orientation(self):
        return self.pick("top", "left", "right", "bottom")

    def names(self):
        return [self.pick("", "$\\", "(';", "\0", np.nan) for _ in range(self.n_rows)]

    def labels(self):
        is_partition = self.entry in ("partition_score", "carry_ids")
        if self.entry == "summarize":
            nested = np.arange(self.n_rows)[:, None] // [1, 3, 7]
            return self.pick(
                self.y(), self.names(), nested, self.values(self.n_rows, 2)
            )
        return self.y() if is_partition else self.names()

    def summary(self):
        model = sklearn_graphhac.GraphAgglomerativeClustering(1).fit(self.X())
        return inspection.summarize(model, texts=self.pick(None, self.names()))

    def path(self):
        return f"{self.folder}/page.html"

    def view(self):
        return self.pick("topics", "duplicates")

    def estimator(self):
        model = sklearn_graphhac.GraphAgglomerativeClustering(metric=self.metric())
        return model.fit(self.X())

    def pooling_func(self):
        return self.pick(np.max, np.median)

    def workdir(self):
        return tempfile.mkdtemp(dir=self.folder)

    def client(self):
        return self.dask_client

    def ax(self):
        return Figure().add_subplot()

    def nothing(self):
        return None

    matrix, memory = graph, workdir
    edge_factor = block_size
    must_link = must_merge = cannot_link
    right = previous = left
    score = prefer = sample_weight
    texts = title = names
    n_forced = n_banned = n_pairs = next_id = integer
    storage_options = vector_column = id_column = nothing
    threshold = similarity_threshold = max_distance = epsilon = number
    resolution = distance_threshold = number_or_auto
    height_offset = number

    bandwidth = beta = min_recall = p = q = stop_similarity = stop_distance = number
    min_cluster_size = max_cluster_size = max_leaves = n_components = integer
    n_jobs = random_state = local_passes = max_part_edges = max_block_bytes = integer
    compute_full_tree = compute_distances = refine = optimal_ordering = flag
    has_distances = shuffle = relabel = verbose = exact = flag


def call(function, arguments):
    drawn = arguments.draw_for(function)
    if "X" in drawn:  # again, since its shape depends on the metric
        drawn["X"] = arguments.X()
    return function(**drawn)


def use_result(result, arguments):
    """Whatever a call returns must be safe to use."""
    for name in METHODS_OF_RESULTS:
        if hasattr(result, name):
            with contextlib.suppress(*CLEAR_ERRORS):
                call(getattr(result, name), arguments)
    for name in LAZY_ATTRIBUTES:
        with contextlib.suppress(*CLEAR_ERRORS):
            getattr(result, name, None)
    if isinstance(result, sklearn_graphhac.SimilarityGraph):
        with contextlib.suppress(*CLEAR_ERRORS):
            sklearn_graphhac.graph_hac(result, algorithm=arguments.algorithm())
    if isinstance(result, inspection.Summary):
        call(result.to_html, arguments)
    if isinstance(result, dd.DataFrame):
        with contextlib.suppress(*CLEAR_ERRORS):
            result.compute()
    if isinstance(result, Dendrogram):
        pickle.loads(pickle.dumps(result))


def try_entry(arguments):
    """Return whether the entry gave a result, on routes that are drawn too."""
    _problem.SMALL_POINTS = arguments.pick(0, 6000)
    searches = [name for name in SEARCH_ROUTES.routes if name != "nndescent"]
    with (
        SEARCH_ROUTES.force(arguments.pick(*searches)),
        LINKAGE_ROUTES.force(arguments.pick(*LINKAGE_ROUTES.routes)),
        UPDATE_ROUTES.force(arguments.pick(*UPDATE_ROUTES.routes)),
        contextlib.redirect_stdout(io.StringIO()),  # what verbose calls print
        contextlib.redirect_stderr(io.StringIO()),
    ):
        try:
            result = call(ENTRIES[arguments.entry], arguments)
            if hasattr(result, "fit"):
                call(result.fit, arguments)
        except CLEAR_ERRORS:
            return False
        use_result(result, arguments)
    return True


@contextlib.contextmanager
def client_for(entries):
    if set(entries).isdisjoint(distributed.__all__):
        yield None
        return
    with start_cluster(1) as cluster, Client(cluster) as client:
        yield client


def try_seeds(entry, first, stop, client):
    """Print each call before it starts, so that the last line names a fatal one."""
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, stop):
            print(entry, seed, end=" ", flush=True)
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            try:
                has_result = try_entry(Arguments(entry, seed, folder, client))
                print("returned" if has_result else "refused")
            except Exception:
                print("failed")
                print(entry, seed, traceback.format_exc(-3), file=sys.stderr)


if __name__ == "__main__":
    faulthandler.enable()
    warnings.simplefilter("ignore")
    logging.disable()
    entries, firsts, stops = sys.argv[1::3], sys.argv[2::3], sys.argv[3::3]
    with client_for(entries) as client:
        for entry, first, stop in zip(entries, firsts, stops, strict=True):
            try_seeds(entry, int(first), int(stop), client)
