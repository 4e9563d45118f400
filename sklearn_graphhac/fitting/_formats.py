"""Bring the pickled state of an estimator on a graph from formats 1 to 3 to format 4.

This only rearranges dictionaries, and computes no result again. Saved trees, graphs,
the drop-ins and workdirs of format 3 differ from today's in their number alone. In
place of ``_fit``, an estimator on a graph had these keys:

- ``graph_``, with its rows; or else ``_deferred_graph``: the rows, ``vertex_of`` and
  the ``options``.
- ``_tree_of_kept``; or else ``_distance_tree``, which lacks similarities; or else
  ``dendrogram_``.
- ``_side`` and ``_zero_weight_rows``: the weights and constraints, and the placement.
- ``_voter_labels``: the label of each vertex, or without features of each sample.
- ``_n_voters``, ``_takes_similarities`` and ``_row_hashes``: ``n_neighbors``, the kind
  of a precomputed matrix, and its hashes.
- For updates: ``_samples``, ``_seed`` and ``_first_of_batch`` are the held samples,
  ``_neighbors`` is the search, and ``_clusters`` has for each vertex its ``ids``, which
  users see, and its ``labels``.

Format 2 always has ``graph_``, and no weights or constraints. Its drop-ins lack
``_heights``, so their ``cut`` reads ``distances_``, or else the tree's heights. Format
1 also lacks the hashes, and in a graph ``precision``, ``search``, ``is_raw``, ``cells``
and the metric's codes.
"""

from typing import Any

import numpy as np

from ..neighbors import WITH_MISSING, Cells

State = dict[str, Any]

MOVED_KEYS = {
    "dendrogram_",
    "graph_",
    "_clusters",
    "_deferred_graph",
    "_distance_tree",
    "_first_of_batch",
    "_n_voters",
    "_neighbors",
    "_row_hashes",
    "_samples",
    "_seed",
    "_side",
    "_takes_similarities",
    "_tree_of_kept",
    "_voter_labels",
    "_zero_weight_rows",
}


def to_format_4(old: State) -> State:
    """Return the state with the fit under one key."""
    if "_voter_labels" not in old:  # it was not fitted
        return old
    fit = _incremental_parts(old) if "_clusters" in old else _batch_parts(old)
    fit["labelling"]["rule"] = _rule(old)
    fit["grown"] = _hierarchy(old, len(fit["labelling"]["labels"]))
    kept = {name: value for name, value in old.items() if name not in MOVED_KEYS}
    return kept | {"_fit": fit}


def _batch_parts(old: State) -> State:
    """The labels are those that voted, since a user may have changed ``labels_``."""
    source = old.get("_deferred_graph") or old["graph_"]
    labels = old["_voter_labels"]
    if "rows" in source:
        labels = labels[source["vertex_of"]]
        # A large count also parts equal rows, of which only the first voted.
        if old["n_clusters_"] > len(old["_voter_labels"]):
            rows = old.get("_zero_weight_rows")
            labels = np.asarray(old["labels_"])
            labels = labels[rows["sample_weight"] > 0] if rows else labels.copy()
    labelling = {"labels": labels, "clusters": labels[:0]}
    return {"labelling": labelling, "row_hashes": old.get("_row_hashes")}


def _incremental_parts(old: State) -> State:
    held, clusters, search = old["_samples"], old["_clusters"], old["_neighbors"]
    labelling = {
        "labels": clusters["ids"][held["vertex_of"]],
        "clusters": clusters["labels"][held["vertex_of"]],
        "n_used_ids": clusters["n_used_ids"],
        "n_unreviewed": clusters["n_unreviewed"],
    }
    held = held | {"rows": {"matrix": held["rows"]}, "seed": old["_seed"]}
    held["first_of_batch"] = old["_first_of_batch"]
    if search is not None:
        lists = {name: search[name] for name in ("method", "recall")}
        lists["indices"], lists["distances"] = search["lists"]
        lists["cells"] = search["cells"] and Cells(*search["cells"])._asdict()
        search = {name: search[name] for name in ("n_searched", "n_unsampled")}
        search["lists"] = lists | {"reach": 0.0}
    return {"labelling": labelling, "held": held, "search": search}


def _rule(old: State) -> State:
    """These formats did not store the rule, so it is that of the parameters."""
    thresholds = "distance_threshold", "similarity_threshold"
    criterion = next(
        (each for each in thresholds if old.get(each) is not None), "n_clusters"
    )
    resolution = old.get("resolution", "auto")
    return {
        "min_size": old.get("min_cluster_size", 1),
        "refines": old.get("refine", "_clusters" in old),
        "resolution": None if isinstance(resolution, str) else resolution,
        "criterion": criterion,
        "value": old[criterion],
        "relabels": old.get("relabel", True),
    }


def _hierarchy(old: State, n_kept: int) -> State | None:
    deferred, graph = old.get("_deferred_graph"), old.get("graph_")
    if (source := deferred or graph) is None:
        return None
    rows = old.get("_zero_weight_rows") or {"nearest": np.arange(n_kept)}
    samples = _weights_and_constraints(old.get("_side") or {}) | {
        "vertex_of": source["vertex_of"],
        "placement": _weights_and_constraints(rows) | {"nearest": rows["nearest"]},
        "points": source if "rows" in source else None,
    }
    tree = old.get("_tree_of_kept") or old.get("_distance_tree") or old["dendrogram_"]
    return {
        "samples": samples,
        "tree": tree,
        "options": deferred["options"] if deferred else _options(old),
        "known_graph": graph and {key: graph[key] for key in graph.keys() - {"rows"}},
        "is_deferred": deferred is not None,
        "lacks_similarities": old.get("_distance_tree") is not None,
    }


def _weights_and_constraints(old: State) -> State:
    constraints = None
    if "groups" in old:
        constraints = {"groups": old["groups"], "linked": old["linked"]}
    return {"sample_weight": old.get("sample_weight"), "constraints": constraints}


def _options(old: State) -> State:
    """Once a graph exists, only the metric and the number of voters are read."""
    metric = (
        "precomputed_similarity" if old.get("_takes_similarities") else "precomputed"
    )
    if "rows" in old["graph_"]:
        metric = old["graph_"]["metric"][0]
    return {
        "metric": "nan_euclidean" if metric == WITH_MISSING else metric,
        "n_neighbors": old["_n_voters"],
        "similarity": "inverse",
        "bandwidth": "auto",
        "neighbor_search": "auto",
        "seed": 0,
    }
