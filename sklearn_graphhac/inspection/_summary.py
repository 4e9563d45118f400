"""The tables of clusters and of samples."""

import os
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._core import Workers, write_atomically
from .._validation import as_text, check_option, encode_values, of_each_sample
from ..estimators import GraphEstimator, fit_of, last_step
from ._clusters import Clusters
from ._joined_pairs import JoinedPairs
from ._keywords import Terms, distinct_names
from ._nesting import Layer, coarser_layers, columns_of, finer_layers, read_layers
from ._page import VIEWS, PageSource, render_page

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What :func:`summarize` has found. ``pandas.DataFrame`` takes both tables.

    Attributes
    ----------
    clusters : dict of ndarray
        A row for each cluster of each layer, from the finest layer to the coarsest.

        - ``id``, ``layer``: its label in its layer. Layer 0 is the finest.
        - ``parent``: the id of its cluster in the next layer, or -1.
        - ``size``: its number of samples.
        - ``representative``: the row number of its preferred or most central sample.
        - ``exemplars``: an array of up to five row numbers: the representative, and
          then central samples that are far from each other.
        - ``height``, ``next_height``: those of the tree's merge that completes it, and
          of the merge above. Without one, as after an early stop, that is infinite.
        - ``nearest``: the id of the nearest cluster in its layer that no cannot-link
          bars. It is -1 if there is none, or no graph.
        - ``doubt``: larger for a group of duplicates that is more likely to mix
          entities: one with many merges, and a ``height`` close to ``next_height``.
        - ``keywords``, ``name``: with texts, a list of the terms that tell it from its
          siblings, and a name that no other cluster of its layer has.
    samples : dict of ndarray
        A row for each sample. One of weight 0 counts as a copy of its nearest.

        - ``cluster``: its id in the main layer; -1 is noise.
        - ``representative``: that of its cluster. Noise represents itself.
        - ``distance``: how far that is. Without features, it is the length of the
          shortest path inside the cluster, on which a typical similarity counts as 1.
        - ``outlier_score``: as in ``outlier_scores_``, if the fit has a graph.
    cluster_rows : ndarray of shape (n_samples, n_layers)
        The row of ``clusters`` that holds each sample in each layer, or -1.
    main_layer : int
        The layer of ``labels_``. If labels were given, it is 0.

    Examples
    --------
    >>> from sklearn_graphhac import GraphAgglomerativeClustering
    >>> from sklearn_graphhac.inspection import summarize
    >>> model = GraphAgglomerativeClustering(None, distance_threshold=2)
    >>> summarize(model.fit([[0], [1], [10]]))
    Summary(n_samples=3, n_clusters=[2])
    """

    clusters: Columns
    samples: Columns
    cluster_rows: np.ndarray
    main_layer: int
    _source: PageSource = field(kw_only=True)

    def to_html(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        view: str = "auto",
    ) -> None:
        """Write one page that opens offline. It holds the texts that it shows.

        It stays under 10 MB: of a large summary it shows a sample, and says so. To name
        clusters yourself, first change the column ``name``.

        Parameters
        ----------
        path : str or path-like
            The file. An earlier one stays until this is complete.
        title : str, default=None
            The heading; by default, "Topics" or "Duplicates".
        view : {"auto", "topics", "duplicates"}, default="auto"
            ``"topics"`` shows the hierarchy. ``"duplicates"`` lists the groups of the
            main layer by doubt, and lets a reader save answers about pairs of rows.
            ``"auto"`` takes that for one layer of a fit at a threshold.

        Examples
        --------
        >>> import tempfile
        >>> from sklearn_graphhac import GraphAgglomerativeClustering
        >>> from sklearn_graphhac.inspection import summarize
        >>> model = GraphAgglomerativeClustering(2).fit([[0], [1], [10]])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     summarize(model).to_html(f"{folder}/clusters.html")
        """
        check_option("view", view, ("auto", *VIEWS))
        page = render_page(self, self._source, view, title)
        with write_atomically(path) as file:
            file.write(page)

    def __repr__(self) -> str:
        counts = np.bincount(self.clusters["layer"]).tolist()
        return f"Summary(n_samples={len(self.cluster_rows)}, n_clusters={counts})"


def summarize(
    model: Any, labels: Any = None, *, texts: Any = None, prefer: Any = None
) -> Summary:
    """Describe the clusters of a fit: their hierarchy, examples, names and doubts.

    After an early stop it builds no graph. The model's results do not change.

    Parameters
    ----------
    model : estimator, Pipeline or GridSearchCV
        A fitted :class:`~sklearn_graphhac.GraphAgglomerativeClustering`,
        :class:`~sklearn_graphhac.SpectralDasguptaTree` or
        :class:`~sklearn_graphhac.IncrementalGraphClustering`. The rows of the last are
        all that it holds, in the order of ``sample_ids_``.
    labels : array-like of shape (n_samples,) or (n_samples, n_layers), default=None
        Any labels of the training rows, or nested columns of them, which are kept as
        they are. Negative and missing ones are noise. None means ``labels_`` after a
        threshold. Otherwise it adds finer layers, and coarser ones up to at most 15
        clusters, and no cluster has just one child.
    texts : array-like of shape (n_samples,) or (n_samples, n_columns), default=None
        The text of each row, for keywords, names and the page. The cells of a table
        are joined.
    prefer : array-like of shape (n_samples,), default=None
        A number or a date for each row, such as how complete the record is. The
        greatest represents its cluster, and a missing one is the least. By default, and
        on a tie, it is the row nearest to the mean, or without features the medoid.

    Returns
    -------
    summary : Summary
        The tables ``clusters`` and ``samples``, and :meth:`~Summary.to_html`.

    Examples
    --------
    >>> from sklearn_graphhac import GraphAgglomerativeClustering
    >>> from sklearn_graphhac.inspection import summarize
    >>> model = GraphAgglomerativeClustering(None, distance_threshold=3)
    >>> summary = summarize(model.fit([[0], [1], [2], [10]]))
    >>> summary.clusters["representative"]  # keep one row of each cluster
    array([1, 3])
    >>> summary.samples["distance"]
    array([1., 0., 1., 0.])
    """
    model = last_step(model)
    if not isinstance(model, GraphEstimator):
        raise ValueError(
            "model must be a fitted GraphAgglomerativeClustering, SpectralDasguptaTree "
            f"or IncrementalGraphClustering; got {type(model).__name__}. To describe "
            "other labels, fit one of these on the same rows, and pass them as labels."
        )
    fit = fit_of(model)
    tree, rule = fit.hierarchy.full_tree, fit.labelling.rule
    texts = _read_texts(texts, tree.n_leaves)
    preferences = _read_preferences(prefer, tree.n_leaves)
    workers = Workers.from_n_jobs(model.n_jobs)
    has_threshold = rule.criterion != "n_clusters"
    fitted = graph = None
    if fit.hierarchy.has_graph_at_hand or tree.stop_distance is None:
        fitted = fit.fitted_tree(workers)
        graph = fitted.graph
    describe = partial(
        Clusters, samples=fit.hierarchy.samples, graph=graph, workers=workers
    )

    given = fit.labels if labels is None else labels
    layers = read_layers(given, tree.n_leaves, describe)
    main, main_layer = layers[0], 0
    if labels is None and not has_threshold and fitted is not None:
        finer = finer_layers(main, fitted, rule.min_size, describe)
        layers, main_layer = [*finer, main, *coarser_layers(main, describe)], len(finer)

    joined = JoinedPairs(tree)
    terms = None if texts is None else Terms.of(texts)
    tables = [
        _describe_layer(layers, number, joined, preferences, terms)
        for number in range(len(layers))
    ]
    samples = _describe_samples(main, tables[main_layer]["representative"])
    if graph is not None:
        samples["outlier_score"] = fit.outlier_scores(workers)
    source = PageSource(
        "duplicates" if has_threshold and len(layers) == 1 else "topics",
        texts,
        np.concatenate(_as_rows([each.clusters.nearest for each in layers], layers)),
        main.clusters.search_nearest if graph is None else None,
    )
    return Summary(
        {name: np.concatenate([each[name] for each in tables]) for name in tables[0]},
        samples,
        np.column_stack(_as_rows([each.clusters.labels for each in layers], layers)),
        main_layer,
        _source=source,
    )


def _as_rows(labels: list[np.ndarray], layers: list[Layer]) -> list[np.ndarray]:
    """Turn the clusters of each layer into rows of the whole table. -1 stays."""
    starts = np.cumsum([0] + [len(layer.ids) for layer in layers[:-1]])
    pairs = zip(labels, starts, strict=True)
    return [np.where(each < 0, -1, each + start) for each, start in pairs]


def _describe_layer(
    layers: list[Layer],
    number: int,
    joined: JoinedPairs,
    preferences: np.ndarray | None,
    terms: Terms | None,
) -> Columns:
    clusters, ids = layers[number]
    parents = parent_ids = np.full(len(ids), -1, np.int64)
    if number + 1 < len(layers):
        parents = layers[number + 1].clusters.labels[clusters.centers]
        parent_ids = layers[number + 1].ids_of(parents)
    representatives = clusters.representatives(preferences)
    heights, next_heights, sums = joined.heights_of(clusters.labels)
    columns = {
        "id": ids,
        "layer": np.full(len(ids), number, np.int64),
        "parent": parent_ids,
        "size": clusters.sizes,
        "representative": representatives,
        "exemplars": _without_filling(clusters.exemplars(representatives)),
        "height": heights,
        "next_height": next_heights,
        "nearest": layers[number].ids_of(clusters.nearest),
        "doubt": _doubts(joined, heights, next_heights, sums),
    }
    if terms is not None:
        keywords = list(terms.keywords(clusters.labels, parents))
        columns["keywords"] = np.fromiter(keywords, object)
        columns["name"] = np.fromiter(distinct_names(keywords, ids), object)
    return columns


def _doubts(
    joined: JoinedPairs, heights: np.ndarray, next_heights: np.ndarray, sums: np.ndarray
) -> np.ndarray:
    """Each merge may be a mistake, the last most of all, and more so beside others.

    The last height alone misses groups of many weak merges, and the sum alone is too
    large for large entities. A next height that the tree lacks is above all it has.
    """
    last = joined.tree.heights[: joined.rows.stop].max(initial=0)
    gaps = np.minimum(next_heights, last)
    return np.sqrt(heights) * np.sqrt(sums) / np.where(gaps > 0, gaps, 1)


def _without_filling(rows: np.ndarray) -> np.ndarray:
    """Return an array for each row, without its -1. A column has just one dimension."""
    lengths = np.count_nonzero(rows >= 0, axis=1)
    arrays = np.empty(len(rows), object)
    for length in range(1, rows.shape[1] + 1):
        chosen = lengths == length
        arrays[chosen] = np.fromiter(rows[chosen, :length], object)
    return arrays


def _describe_samples(main: Layer, representatives: np.ndarray) -> Columns:
    labels = main.clusters.labels
    of_samples = np.append(representatives, -1)[labels]
    of_samples[labels < 0] = np.flatnonzero(labels < 0)
    return {
        "cluster": main.ids_of(labels),
        "representative": of_samples,
        "distance": main.clusters.distances(of_samples),
    }


def _read_texts(texts: Any, n_samples: int) -> np.ndarray | None:
    """A missing text is empty, and any other value is spelt out."""
    if texts is None:
        return None
    columns = [
        of_each_sample("texts", _restore_integers(column), n_samples)
        for column in columns_of(texts)
    ]
    if not columns:
        raise ValueError("texts is a table without columns.")
    cells = zip(*(map(as_text, column) for column in columns), strict=True)
    return np.fromiter(map(" | ".join, cells), object)


def _restore_integers(column: Any) -> Any:
    """A gap makes floats of pandas' integers, which would be spelt as 1950.0."""
    if hasattr(column, "convert_dtypes") and column.dtype.kind == "f":
        return column.convert_dtypes()
    return column


def _read_preferences(prefer: Any, n_samples: int) -> np.ndarray | None:
    """Return the rank of each value. Missing ones get the least."""
    if prefer is None:
        return None
    values, ranks = encode_values("prefer", of_each_sample("prefer", prefer, n_samples))
    if values.dtype.kind not in "biufmM":
        for value in values:
            if not isinstance(value, Real | Decimal | date | np.bool_):
                raise ValueError(f"prefer must hold numbers or dates, got {value!r}.")
    return ranks
