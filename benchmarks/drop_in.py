"""The drop-in names, beside scikit-learn's estimator and fastcluster's function."""

import fastcluster
import numpy as np
from scipy.cluster import hierarchy
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import pdist
from sklearn import cluster
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.preprocessing import normalize

from sklearn_graphhac import AgglomerativeClustering, linkage
from sklearn_graphhac.neighbors import METRICS

from . import data
from .measure import Table, best_of, in_fresh_process, peak_bytes, timed

LINKAGES = ["ward", "complete", "average", "single"]
STEP_SIZES = (1000, 3999, 4001, 10_000)


def both_times(X: np.ndarray, **options: object) -> tuple[float, float]:
    """Return our seconds and scikit-learn's, whose labels must be the same."""
    ours, model = best_of(AgglomerativeClustering(10, **options).fit, X)
    theirs, peer = best_of(cluster.AgglomerativeClustering(10, **options).fit, X)
    assert np.array_equal(model.labels_, peer.labels_)
    return ours, theirs


def drop_in() -> Table:
    """Time small and middling fits on blobs, as milliseconds of ours / theirs."""
    for n in (100, 1000, 4000, 8000):
        for width in (2, 50):
            X = data.blobs(n, width)[0]
            yield {"samples": f"{n:,} x {width}"} | {
                name: "{:,.1f} / {:,.1f}".format(
                    *np.multiply(both_times(X, linkage=name), 1000)
                )
                for name in LINKAGES
            }


def image() -> Table:
    """Segment 512 x 512 pixels of smoothed noise under ``grid_to_graph``."""
    pixels = gaussian_filter(np.random.default_rng(0).random((512, 512)), 3)
    for name in ("ward", "average"):
        ours, theirs = both_times(
            pixels.reshape(-1, 1), linkage=name, connectivity=grid_to_graph(512, 512)
        )
        yield {"linkage": name, "seconds": ours, "times faster": theirs / ours}


def against_fastcluster() -> Table:
    """Divide the time of ``linkage`` by that of fastcluster's faster function."""
    inputs = {f"5,000 x {width}": data.blobs(5000, width)[0] for width in (2, 10, 100)}
    inputs["condensed, 8,000"] = pdist(data.blobs(8000, 10)[0])
    for name, y in inputs.items():
        row = {"input": name}
        for method in LINKAGES:
            peers = [fastcluster.linkage]
            if y.ndim == 2 and method in ("ward", "single"):
                peers.append(fastcluster.linkage_vector)
            theirs = min(best_of(peer, y, method)[0] for peer in peers)
            row[method] = best_of(linkage, y, method)[0] / theirs
        yield row


def _normal(n: int, width: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(n, width))


def centroid_and_median() -> Table:
    """Time both beside SciPy and fastcluster's ``linkage_vector``."""
    inputs = {
        f"{n:,} x {width}, normal": _normal(n, width)
        for width in (2, 10, 384)
        for n in (2000, 8000)
    }
    inputs["8,000 x 384, blobs"] = data.blobs(8000, 384)[0]
    inputs["8,000 x 384, MiniLM"] = normalize(data.minilm("agnews")[0][:8000])
    inputs["8,000, condensed"] = pdist(_normal(8000, 10))
    for name, y in inputs.items():
        fast = fastcluster.linkage_vector if y.ndim == 2 else fastcluster.linkage
        for method in ("centroid", "median"):
            ours, Z = best_of(linkage, y, method)
            theirs, expected = best_of(hierarchy.linkage, y, method)
            assert np.allclose(np.sort(Z[:, 2]), np.sort(expected[:, 2]))
            yield {
                "input": name,
                "method": method,
                "seconds": ours,
                "times faster than SciPy": theirs / ours,
                "than fastcluster": best_of(fast, y, method)[0] / ours,
            }


def _link_normal_rows(n: int, width: int, method: str) -> tuple[float, float]:
    return timed(linkage, _normal(n, width), method)[0], peak_bytes() / 1e9


def large_centroid_trees() -> Table:
    """Time what no matrix could hold, beside our own Ward's linkage."""
    for n, width in [(50_000, 192), (1_000_000, 2)]:
        ward, _ = in_fresh_process(_link_normal_rows, n, width, "ward")
        for method in ("centroid", "median"):
            seconds, peak = in_fresh_process(_link_normal_rows, n, width, method)
            yield {
                "input": f"{n:,} x {width}, normal",
                "method": method,
                "seconds": seconds,
                "GB": peak,
                "time over Ward's": seconds / ward,
            }


def rows_for(metric: str, width: int) -> np.ndarray:
    """Return what the metric is meant for: sets, codes, or positive real numbers."""
    generator, record = np.random.default_rng(0), METRICS[metric]
    shape = STEP_SIZES[-1], width
    if record.is_boolean:
        bits = generator.random(shape) < 0.3
        bits[:, 0] |= ~bits.any(axis=1)
        return bits.astype(float)
    if record.compares_values:
        return generator.poisson(3, shape).astype(float)
    return generator.random(shape)


def steps_in_time() -> Table:
    """Time ``linkage`` beside SciPy's under each of its metrics and each linkage.

    A row has the greatest ratio of our time to SciPy's at each size, among the
    linkages, and the greatest ratio of our time on fewer rows to that on more.
    """
    metrics = {record.scipy_name for record in METRICS.values()} - {None}
    for metric in sorted(metrics):
        methods = ["single", "complete", "average", "weighted"]
        if metric == "euclidean":
            methods.append("ward")
        for width in (3, 40):
            X = rows_for(metric, width)
            ours, theirs = np.empty((2, len(methods), len(STEP_SIZES)))
            for place in np.ndindex(ours.shape):
                arguments = X[: STEP_SIZES[place[1]]], methods[place[0]], metric
                ours[place] = best_of(linkage, *arguments, seconds=0.5)[0]
                theirs[place] = best_of(hierarchy.linkage, *arguments, seconds=0.5)[0]
            ratios = (ours / theirs).max(axis=0)
            steps = np.maximum.accumulate(ours, axis=1)[:, :-1] / ours[:, 1:]
            yield {
                "metric": metric,
                "features": width,
                **{
                    f"{n:,}": ratio for n, ratio in zip(STEP_SIZES, ratios, strict=True)
                },
                "fewer rows over more": steps.max(),
            }


TABLES = [
    drop_in,
    image,
    against_fastcluster,
    centroid_and_median,
    large_centroid_trees,
    steps_in_time,
]
