"""A tree of low Dasgupta cost, from spectral clusters."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from .._validation import check_n_clusters, is_auto
from ..fitting import Fit, Input, grow_spectrally, label
from ..graph import read_samples
from ..spectral import SpectralOptions, check_n_parts
from ._graph_estimator import GraphEstimator, describe_tree
from ._state import read_columns


class SpectralDasguptaTree(GraphEstimator):
    """Hierarchical clustering whose top comes from spectral clustering.

    On graphs with a few large communities, and much noise, it finds them where
    agglomerative clustering does not. See :func:`spectral_tree` for the method.

    Parameters
    ----------
    n_clusters : int or "auto", default=2
        The number of clusters; ``"auto"`` chooses them from the tree and the graph.
    n_parts : int, sequence of int or None, default=None
        The number of spectral clusters; None is ``n_clusters``. Of a sequence, the
        cheapest tree is kept. If neither gives a number, it is the count that
        ``"auto"`` finds on a tree of normalized linkage, but at most 64. A large graph
        then gets rough eigenvectors, in linear time, unless ``eigen_solver`` is set.
        Otherwise the time grows with the square of the parts, so keep them few.
    method : {"wrsc", "caterpillar"}, default="wrsc"
        How buckets are joined: by recursive sparsest cuts, or by size.
    beta : float or "auto", default="auto"
        The ratio of degrees within a bucket, above 1.
    bucket_tree : {"average", "balanced"}, default="average"
        The tree inside a bucket. ``"balanced"`` is the paper's, and costs more.
    eigen_solver : {"auto", "dense", "arpack", "lobpcg", "amg"}, default="auto"
        ``"auto"`` chooses by the size and the diameter of the graph.
    local_passes : int, default=0
        Passes that move each sample to the place where it costs least, in any
        bucket. ``spectral_labels_`` and ``buckets_`` are those before the moves.
    metric : str or callable, default="euclidean"
        A name that scikit-learn knows, a function of two rows, ``"precomputed"``
        for distances, or ``"precomputed_similarity"`` for an adjacency matrix.
    n_neighbors : int or None, default=15
        The edges of each sample; None means all pairs. Try 10 to 30.
    similarity : str or callable, default="inverse"
        ``"inverse"``, ``"shared"``, ``"gaussian"`` or ``"local"``: the weight of an
        edge, as in :func:`similarity_graph`. ``"shared"`` gives better clusters.
    bandwidth : float or "auto", default="auto"
        The scale of that function: by default, the median distance to a neighbour.
    neighbor_search : {"auto", "exact", "approximate", "nndescent"}, default="auto"
        ``"auto"`` is exact until that would take minutes. ``"approximate"`` suits
        embeddings and TF-IDF; for uncommon metrics it equals ``"auto"``.
    min_recall : float, default=0.95
        The share of the true neighbours that an approximate search must find.
    min_cluster_size : int, default=1
        Samples in smaller clusters get the label -1, and those clusters do not count.
    refine : bool, default=False
        Whether to improve the cut: strays do not use up the count, and samples at the
        borders move. ``labels_`` is then no cut of ``dendrogram_``. It may even come
        from another tree, such as one on the features, if that fits the graph better.
    resolution : float or "auto", default="auto"
        For ``n_clusters="auto"`` and :meth:`layers`: the resolution of modularity.
        A larger one gives more clusters; try 0.5, 1, 2 and 4. ``"auto"`` is 1 on a
        network. On points it takes the best :func:`~.metrics.partition_score`, and can
        find shapes or one cluster.
    memory : str, path or joblib.Memory, default=None
        Caches the graph and the tree apart, for grid searches.
    n_jobs : int or None, default=-1
        The number of threads. Only the graph from pynndescent depends on it.
    random_state : int, RandomState, Generator or None, default=0
        Seeds every random step, and the sample of :meth:`score`.
    verbose : bool, default=False
        Whether to show a progress bar for each long stage.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each sample, from 0 in order of first appearance; -1 is noise.
    n_clusters_ : int
        The number of clusters.
    n_leaves_ : int
        The number of samples.
    n_connected_components_ : int
        The number of components of the graph.
    children_ : ndarray of shape (n_samples - 1, 2)
        The two nodes of each merge, as in scikit-learn.
    distances_ : ndarray of shape (n_samples - 1,)
        The height of each merge: a distance if ``dendrogram_.has_distances``.
    dendrogram_ : Dendrogram
        The full tree.
    graph_ : SimilarityGraph
        The graph that it was grown on.
    outlier_scores_ : ndarray of shape (n_samples,)
        Each sample's mean distance to its neighbours, over a typical sample's. So it is
        larger for a stranger. It is computed from the graph when it is first read.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.
    spectral_labels_ : ndarray of shape (n_samples,)
        The spectral cluster of each sample.
    buckets_ : ndarray of shape (n_samples,)
        The bucket of each sample.
    eigenvalues_ : ndarray of shape (n_parts,)
        The smallest eigenvalues of the normalised Laplacian, in ascending order. Those
        of rough eigenvectors are a little too high.
    dasgupta_cost_ : float
        The cost of the tree on the graph.

    Examples
    --------
    >>> from sklearn_graphhac import SpectralDasguptaTree
    >>> X = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
    >>> SpectralDasguptaTree(n_clusters=2).fit_predict(X)
    array([0, 0, 0, 1, 1, 1])
    """

    def __init__(
        self,
        n_clusters: int | str = 2,
        *,
        n_parts: int | Sequence[int] | None = None,
        method: str = "wrsc",
        beta: float | str = "auto",
        bucket_tree: str = "average",
        eigen_solver: str = "auto",
        local_passes: int = 0,
        metric: str | Callable[..., float] = "euclidean",
        n_neighbors: int | None = 15,
        similarity: str | Callable[[np.ndarray], np.ndarray] = "inverse",
        bandwidth: float | str = "auto",
        neighbor_search: str = "auto",
        min_recall: float = 0.95,
        min_cluster_size: int = 1,
        refine: bool = False,
        resolution: float | str = "auto",
        memory: Any = None,
        n_jobs: int | None = -1,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_parts = n_parts
        self.method = method
        self.beta = beta
        self.bucket_tree = bucket_tree
        self.eigen_solver = eigen_solver
        self.local_passes = local_passes
        self.metric = metric
        self.n_neighbors = n_neighbors
        self.similarity = similarity
        self.bandwidth = bandwidth
        self.neighbor_search = neighbor_search
        self.min_recall = min_recall
        self.min_cluster_size = min_cluster_size
        self.refine = refine
        self.resolution = resolution
        self.memory = memory
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the graph and the tree, and cut the tree.

        Parameters
        ----------
        X : array-like or sparse matrix
            Features of shape (n_samples, n_features), or a square precomputed matrix.
        y : None
            Ignored.

        Returns
        -------
        self : object
            Fitted; or, if this raises, just as it was before.
        """
        workers = self._workers()
        given = Input.of(X, self._graph_options())
        method = SpectralOptions(
            self.method,
            self.beta,
            self.bucket_tree,
            self.eigen_solver,
            given.options.seed,
            self.local_passes,
        )
        rule = self._rule()
        given = given.checked(workers)
        columns = read_columns(X, given.rows)
        n_samples = given.rows.shape[0]
        n_parts = self.n_parts
        if not is_auto(self.n_clusters):
            count = check_n_clusters("n_clusters", self.n_clusters, n_samples)
            rule = rule._replace(value=count)
            n_parts = count if n_parts is None else n_parts
        counts = None if n_parts is None else check_n_parts(n_parts, n_samples)
        samples = read_samples(given.rows, given.options, workers)
        hierarchy, result = grow_spectrally(
            samples, given.options, method, counts, rule, self.memory, workers
        )
        fit = Fit.finish(hierarchy, label(hierarchy, rule, workers), given, workers)
        attributes = {
            "spectral_labels_": result.parts,
            "buckets_": result.buckets,
            "eigenvalues_": result.eigenvalues,
            "dasgupta_cost_": result.cost,
        }
        return self._assign(fit, columns | describe_tree(fit) | attributes)
