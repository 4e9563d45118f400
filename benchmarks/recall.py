"""What an approximate search does to the clusters."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from unittest.mock import patch

from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.neighbors import SEARCH_ROUTES
from sklearn_graphhac.neighbors._approximate import _rare_columns
from sklearn_graphhac.points import LINKAGE_ROUTES

from . import data
from .embeddings import shuffled
from .measure import Table
from .records import best_f1, pairwise_f1, records

SEEDS = range(3)
Model = partial(GraphAgglomerativeClustering, metric="cosine", neighbor_search="exact")


@contextmanager
def rare_columns_at_any_cost() -> Iterator[None]:
    """The labelled sparse sets are so small that they would be searched exactly."""
    with (
        patch.object(_rare_columns, "_exact_cost", lambda problem: 1e9),
        LINKAGE_ROUTES.force("radius"),
        SEARCH_ROUTES.force("rare_columns") as taken,
    ):
        yield
    assert taken[0] == "rare_columns"


def labelled_sets() -> Iterator[tuple]:
    """Yield the name, the rows, an estimator, the classes and a score."""
    X = shuffled("wordnet")[:30_000]
    for count in (3000, 20):
        model = Model(count, linkage_on="points")
        name = f"30,000 of wordnet, {count:,} clusters on points: ARI with the exact"
        yield name, X, model, model.fit_predict(X), adjusted_rand_score
    for name, (X, classes), metric in [
        ("Fashion-MNIST", data.fashion(), "euclidean"),
        ("stackoverflow, MiniLM", data.minilm("stackoverflow"), "cosine"),
        ("banking77, TF-IDF", data.tf_idf("banking77"), "cosine"),
    ]:
        model = Model(
            len(set(classes)), metric=metric, similarity="shared", refine=True
        )
        yield f"{name}: ARI", X, model, classes, adjusted_rand_score
    for name in ("music", "rldata"):
        X, entities, _ = records(name)
        model = Model(None, distance_threshold=0.5)
        threshold = best_f1(entities, model.fit(X).dendrogram_)[1]
        model.set_params(distance_threshold=threshold, compute_full_tree=False)
        yield f"{name}, trigrams: F1", X, model, entities, pairwise_f1


def cost_of_recall() -> Table:
    """Score the exact search, and the approximate one with each seed."""
    for name, X, model, classes, score in labelled_sets():
        row = {"data": name, "exact": score(classes, model.fit_predict(X))}
        for min_recall in (0.95, 0.8):
            model.set_params(neighbor_search="approximate", min_recall=min_recall)
            with rare_columns_at_any_cost() if sparse.issparse(X) else nullcontext():
                scores = [
                    score(classes, model.set_params(random_state=seed).fit_predict(X))
                    for seed in SEEDS
                ]
            row[f"min_recall={min_recall}"] = f"{min(scores):.3f} to {max(scores):.3f}"
        yield row


TABLES = [cost_of_recall]
