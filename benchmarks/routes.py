"""What each route gains on some input, beside the best other route for that input.

A route must gain a fifth somewhere to be worth its code. The scan is only ever the
rival here, since most metrics have no other exact route.
"""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.datasets import load_sample_image, make_blobs
from sklearn.feature_extraction.image import extract_patches_2d

from sklearn_graphhac import (
    GraphAgglomerativeClustering,
    IncrementalGraphClustering,
    linkage,
    similarity_graph,
)
from sklearn_graphhac._core import RouteTable
from sklearn_graphhac.neighbors import SEARCH_ROUTES, UPDATE_ROUTES
from sklearn_graphhac.points import LINKAGE_ROUTES

from . import data
from .measure import Table, best_of, in_turns
from .records import records

# The route, its rival, the name of the input, and the call.
Case = tuple[str, str, str, Callable[[], Any]]


def _deduplication() -> Callable[[], Any]:
    model = GraphAgglomerativeClustering(
        None, distance_threshold=0.2, compute_full_tree=False, metric="cosine"
    )
    return partial(model.fit, data.terms("trigrams/glosses")[:30_000])


def search_cases() -> Iterator[Case]:
    """Yield a call of ``similarity_graph`` for each search."""
    images = partial(similarity_graph, data.fashion(10_000)[0])
    yield "tiles", "scan", "10,000 of Fashion-MNIST", images
    all_images = partial(similarity_graph, data.fashion()[0])
    yield "sketched_tiles", "tiles", "Fashion-MNIST", all_images
    sentences = data.embeddings("wordnet")
    approximate = partial(similarity_graph, sentences, neighbor_search="approximate")
    yield "cells", "tiles", "wordnet, embedded", approximate
    shapes = data.real("battery/other_chameleon_t7_10k")["X"]
    yield "kd_tree", "tiles", "chameleon", partial(similarity_graph, shapes)
    texts = partial(similarity_graph, data.tf_idf("banking77")[0], metric="cosine")
    yield "sparse_tiles", "inverted_index", "banking77, TF-IDF", texts
    yield "inverted_index", "scan", "banking77, TF-IDF", texts
    yield "sets", "scan", "banking77, Jaccard", partial(texts, metric="jaccard")
    glosses = _deduplication()
    yield "prefix_filter", "sparse_tiles", "30,000 glosses, at 0.2", glosses
    options = {"metric": "cosine", "neighbor_search": "approximate"}
    words = partial(similarity_graph, data.terms("words/glosses"), **options)
    yield "rare_columns", "sparse_tiles", "words of glosses", words
    options = {"metric": "manhattan", "neighbor_search": "approximate"}
    by_library = partial(similarity_graph, sentences[:20_000], **options)
    similarity_graph(sentences[:1000], metric="manhattan", neighbor_search="nndescent")
    yield "nndescent", "scan", "20,000 of wordnet, Manhattan, once compiled", by_library


def linkage_cases() -> Iterator[Case]:
    """Yield a call for each route of linkage on points."""
    shapes = data.real("battery/other_chameleon_t7_10k")["X"]
    yield "kd_tree", "lists", "chameleon, Ward", partial(linkage, shapes, "ward")
    single = partial(linkage, shapes, "single")
    yield "spanning_kd_tree", "spanning_lists", "chameleon, single", single
    digits = data.real("points/mnist_test10k")["X"].astype(np.float32)
    yield "lists", "library_matrix", "MNIST, Ward", partial(linkage, digits, "ward")
    single = partial(linkage, digits, "single")
    yield "spanning_lists", "library_matrix", "MNIST, single", single
    centroid = partial(linkage, shapes, "centroid")
    yield "centers_kd_tree", "center_codes", "chameleon, centroid", centroid
    grey = load_sample_image("china.jpg").mean(axis=2)
    patches = extract_patches_2d(grey, (3, 3), max_patches=30_000, random_state=0)
    centroid = partial(linkage, patches.reshape(-1, 9), "centroid")
    yield "center_columns", "center_codes", "patches of a photo, centroid", centroid
    tight = make_blobs(15_000, 10, centers=5, center_box=(0, 1e4), random_state=0)[0]
    centroid = partial(linkage, tight, "centroid")
    yield "center_columns", "center_codes", "generated tight blobs, centroid", centroid
    centroid = partial(linkage, digits, "centroid")
    yield "center_codes", "library_matrix", "MNIST, centroid", centroid
    yield "radius", "lists", "30,000 glosses, at 0.2", _deduplication()
    songs = _correction(records("music")[0], distance_threshold=0.54, metric="cosine")
    yield "touched_components", "lists", "music at 0.54, one cannot-link", songs
    pixels = data.real("points/satellite")["X"].astype(float)
    small = partial(linkage, pixels[:1000], "average")
    yield "library_matrix", "lists", "1,000 of satellite, average", small
    model = GraphAgglomerativeClustering(linkage_on="points")
    small = partial(model.fit, pixels[:1000])
    yield "matrix", "lists", "1,000 of satellite, average", small


def _update(X: Any, n_new: int, **options: Any) -> Callable[[], Any]:
    model = IncrementalGraphClustering(**options).fit(X[:-n_new])
    return lambda: copy.copy(model).partial_fit(X[-n_new:])


def _correction(X: Any, **options: Any) -> Callable[[], Any]:
    model = IncrementalGraphClustering(**options).fit(X)
    return lambda: copy.copy(model).correct(cannot_link=[(0, 1)])


def update_cases() -> Iterator[Case]:
    """Yield a call of ``partial_fit`` for each update."""
    most = _update(data.terms("trigrams/glosses")[:30_000], 14_000, metric="cosine")
    yield "full_search", "pieces", "glosses, 16,000 + 14,000", most
    images = data.fashion(20_000)[0]
    yield "products", "pieces", "Fashion-MNIST, 19,800 + 200", _update(images, 200)
    texts = _update(data.tf_idf("banking77")[0], 130, metric="cosine")
    yield "pieces", "full_search", "banking77, TF-IDF, 1% more", texts
    yield "postings", "pieces", "banking77, TF-IDF, 1% more", texts


def _seconds_by_route(routes: RouteTable, name: str, call: Callable[[], Any]) -> float:
    with routes.force(name) as taken:
        seconds, _ = best_of(call, seconds=0.5)
    assert name in taken
    return seconds


def gains_of_routes() -> Table:
    """Force each route and then its rival, and time the whole call."""
    tables = [
        ("linkage", LINKAGE_ROUTES, linkage_cases),
        ("update", UPDATE_ROUTES, update_cases),
        # The scans of centres are slower in a process that has run pynndescent.
        ("search", SEARCH_ROUTES, search_cases),
    ]
    for kind, routes, cases in tables:
        for name, rival, input_name, call in cases():
            forced = partial(_seconds_by_route, routes, call=call)
            seconds = in_turns(
                {each: partial(forced, each) for each in (name, rival)}, 3
            )
            yield {
                "route": f"{kind}: {name}",
                "input": input_name,
                "in place of": rival,
                "times faster": seconds[rival] / seconds[name],
            }


TABLES = [gains_of_routes]
