"""A summary as one page: what it shows, within a limit on its size.

The folder ``page`` has the markup, the style and the scripts. Users' text reaches them
only as JSON, and the scripts put it only into text nodes. The page's own policy forbids
every request and every other script.
"""

import base64
import hashlib
import json
from collections.abc import Callable
from importlib.resources import files
from string import Template
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._validation import as_text

if TYPE_CHECKING:
    from ._summary import Summary

MOST_PAGE_BYTES = 9_000_000
MOST_SHOWN_CLUSTERS = 6000
# Topics show so many random rows, besides each one's exemplars and outliers.
MOST_DRAWN_ROWS = 20_000
# Each cluster shows so many outliers, and a group of duplicates twice as many records.
N_OUTLIERS = 5
LONGEST_TEXT = 16_384


class PageSource(NamedTuple):
    """What a page needs besides the tables."""

    view: str  # the one that suits the fit
    texts: np.ndarray | None
    nearest: np.ndarray  # as rows of the table of clusters
    # Without a graph, this finds the nearest of some clusters in the main layer.
    search_nearest: Callable[[np.ndarray], np.ndarray] | None


class Content(NamedTuple):
    """The data of one view, and the samples whose texts go with it."""

    data: dict[str, Any]
    rows: np.ndarray


def render_page(
    summary: "Summary", source: PageSource, view: str, title: str | None
) -> bytes:
    """Return the file."""
    view = source.view if view == "auto" else view
    data, rows = VIEWS[view](summary, source)
    data["title"] = view.capitalize() if title is None else as_text(title)
    data["nRows"] = len(summary.cluster_rows)
    data["texts"] = {}
    if source.texts is not None:
        data["texts"] = dict(zip(rows.tolist(), source.texts[rows], strict=True))

    length = LONGEST_TEXT
    while len(encoded := _to_json(data, length)) > MOST_PAGE_BYTES:
        length //= 2
    script = _read("common.js") + _read(f"{view}.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = Template(_read("page.html")).substitute(
        style=_read("page.css"), script=script, digest=digest, data=encoded.decode()
    )
    return page.encode()


def _read(name: str) -> str:
    return (files(__package__) / "page" / name).read_text("utf-8")


def _to_json(data: dict[str, Any], length: int) -> bytes:
    """Cut every text at this length, and round. Nothing in the result is markup."""
    cut_at = None

    def plain(value: Any) -> Any:
        nonlocal cut_at
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(plain, value))
        if isinstance(value, float):
            return float(f"{value:.3g}") if abs(value) < 1e308 else None
        if isinstance(value, str) and len(value) > length:
            cut_at = length
            return value[:length] + "…"
        return value

    content = plain(data)
    content["cutAt"] = cut_at
    text = json.dumps(content, ensure_ascii=False, separators=(",", ":"))
    # Half of a surrogate pair has no UTF-8, and JSON escapes it as Python does.
    return text.replace("<", r"\u003c").encode(errors="backslashreplace")


def _topics(summary: "Summary", source: PageSource) -> Content:
    """Show the largest clusters, but for those that equal their parents."""
    clusters, cluster_rows = summary.clusters, summary.cluster_rows
    sizes, layers = clusters["size"], clusters["layer"]
    # Each cluster's row has its ancestors, from the parent on, and otherwise -1.
    is_above = np.arange(cluster_rows.shape[1]) > layers[:, None]
    ancestors = np.where(is_above, cluster_rows[clusters["representative"]], -1)
    is_new = ~np.any(np.append(sizes, 0)[ancestors] == sizes[:, None], axis=1)
    order = np.argsort(-sizes, kind="stable")
    shown = order[is_new[order]][:MOST_SHOWN_CLUSTERS]
    places = np.full(len(sizes) + 1, -1)
    places[shown] = np.arange(len(shown))

    def finest_shown(paths: np.ndarray) -> list[int]:
        """A child is smaller than its parent, so it has the later place."""
        return places[paths].max(axis=1).tolist()

    scores = summary.samples.get("outlier_score", summary.samples["distance"])
    n_samples = len(scores)
    drawn = np.random.default_rng(0).permutation(n_samples)[:MOST_DRAWN_ROWS]
    chosen = [drawn, *clusters["exemplars"][shown]]
    for labels in np.zeros(n_samples, np.int64), *places[cluster_rows].T:
        chosen.append(_greatest_of_each(labels, scores, N_OUTLIERS))
    rows = np.unique(np.concatenate(chosen))

    parents = finest_shown(ancestors[shown])
    nearest = places[source.nearest].tolist()
    topics = [
        {
            "name": _name(summary, row),
            "keywords": list(clusters["keywords"][row])
            if "keywords" in clusters
            else [],
            "size": int(sizes[row]),
            "parent": parent,
            "nearest": nearest[row],
            "exemplars": clusters["exemplars"][row].tolist(),
        }
        for row, parent in zip(shown, parents, strict=True)
    ]
    data = {
        "topics": topics,
        "nTopics": int(np.count_nonzero(is_new)),
        "counts": np.bincount(layers)[summary.main_layer :].tolist(),
        "nNoise": int(np.count_nonzero(cluster_rows.max(axis=1) < 0)),
        "hasOutlierScores": "outlier_score" in summary.samples,
        "rows": rows.tolist(),
        "topicOfRows": finest_shown(cluster_rows[rows]),
        "scoreOfRows": scores[rows].tolist(),
    }
    return Content(data, rows)


def _name(summary: "Summary", row: int) -> str:
    clusters = summary.clusters
    if "name" in clusters:
        return as_text(clusters["name"][row])
    name = f"cluster {clusters['id'][row]}"
    is_main = clusters["layer"][row] == summary.main_layer
    return name if is_main else f"{name} of layer {clusters['layer'][row]}"


def _duplicates(summary: "Summary", source: PageSource) -> Content:
    """Show the most doubtful groups, each with its farthest records."""
    clusters, distances = summary.clusters, summary.samples["distance"]
    sizes, representatives = clusters["size"], clusters["representative"]
    is_main = clusters["layer"] == summary.main_layer
    groups = np.flatnonzero(is_main & (sizes > 1))
    order = np.argsort(-clusters["doubt"][groups], kind="stable")
    shown = groups[order[:MOST_SHOWN_CLUSTERS]]
    nearest = source.nearest[shown]
    if source.search_nearest is not None:  # the main layer is then the first
        nearest = source.search_nearest(shown)

    places = np.full(len(sizes) + 1, -1)
    places[shown] = np.arange(len(shown))
    labels = places[summary.cluster_rows[:, summary.main_layer]]
    labels[representatives[shown]] = -1
    members = _greatest_of_each(labels, distances, 2 * N_OUTLIERS)
    members_of = np.split(members, np.flatnonzero(np.diff(labels[members])) + 1)

    def describe(row: int) -> dict[str, Any]:
        return {"size": int(sizes[row]), "representative": int(representatives[row])}

    records = []
    named = [members, representatives[shown]]
    for row, rows, other in zip(shown, members_of, nearest, strict=False):
        record = describe(row) | {
            "doubt": float(clusters["doubt"][row]),
            "members": rows.tolist(),
            "distances": distances[rows].tolist(),
        }
        if other >= 0:
            named.append(exemplars := clusters["exemplars"][other][:3])
            record["nearest"] = describe(other) | {"others": exemplars[1:].tolist()}
        records.append(record)
    data = {
        "groups": records,
        "nGroups": len(groups),
        "nDuplicates": int((sizes[groups] - 1).sum()),
    }
    return Content(data, np.unique(np.concatenate(named)))


def _greatest_of_each(labels: np.ndarray, scores: np.ndarray, count: int) -> np.ndarray:
    """Return some samples of each label but -1, by label and by falling score."""
    rows = np.flatnonzero(labels >= 0)
    rows = rows[np.lexsort((-scores[rows], labels[rows]))]
    starts = np.searchsorted(labels[rows], labels[rows])
    return rows[np.arange(len(rows)) < starts + count]


VIEWS = {"topics": _topics, "duplicates": _duplicates}
