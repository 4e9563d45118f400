"""Write the graph of a round, bucket by bucket.

Each edge is stored at both its ends. Repeats are summed in ascending order, so both
ends hold the very same number: best edges then form trees around mutual pairs.
"""

from typing import NamedTuple

import numpy as np

from .._core import Reduction, Workers
from ..graph import CsrArrays, EdgeList
from ._columns import Columns, run_starts
from ._files import Folder
from ._workdir import Round, file_name

# The columns that hold each vertex's three most similar neighbours.
BEST_EDGES = ("best", "second", "third")


class Summary(NamedTuple):
    """What is left in one bucket."""

    n_vertices: int
    n_entries: int
    greatest: float


def describe_round(
    number: int, buckets: list[Summary], n_parts: int, bytes_shuffled: int
) -> Round:
    """Add up what the buckets report."""
    n_vertices, n_entries, greatest = zip(*buckets, strict=True)
    return Round(
        number=number,
        n_vertices=sum(n_vertices),
        n_edges=sum(n_entries) // 2,
        greatest=max(greatest),
        n_parts=n_parts,
        n_buckets=len(buckets),
        bytes_shuffled=bytes_shuffled,
    )


def add_repeats(entries: EdgeList) -> CsrArrays:
    """Sum the edges between the same ends, and drop loops."""
    return entries.compress(Reduction.SUM, Workers(), mirror=False)


def strongest_entries(sources: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the place of the first greatest value in each run of sources."""
    starts = run_starts(sources)
    greatest = np.maximum.reduceat(values, starts)
    lengths = np.diff(starts, append=len(sources))
    places = np.flatnonzero(values == np.repeat(greatest, lengths))
    return places[run_starts(sources[places])]


def write_bucket(
    bucket: int,
    ids: np.ndarray,
    sizes: np.ndarray,
    edges: CsrArrays,
    vertices: Columns,
    folder: Folder,
) -> Summary:
    """Write folded edges between places in ``ids``, and their sources, by rising id."""
    own = np.searchsorted(ids, np.asarray(vertices["vertex"]))
    sources = edges.sources
    target_sizes = sizes[edges.neighbors]
    columns = {
        "target": ids[edges.neighbors],
        "weight": edges.values,
        "target_size": target_sizes,
    }
    folder.write_table(file_name("edges", bucket), columns)

    degrees = np.diff(edges.offsets)[own]
    greatest = np.zeros(len(own))
    vertices = vertices | {"degree": degrees}
    has_edges = degrees > 0
    similarities = edges.values / (sizes[sources] * target_sizes)
    for name in BEST_EDGES:  # a short row repeats its first edge
        best = strongest_entries(sources, similarities)
        vertices[name] = vertices["vertex"].copy()
        vertices[name][has_edges] = columns["target"][best]
        greatest[has_edges] = np.maximum(greatest[has_edges], similarities[best])
        similarities[best] = -1
    folder.write_table(file_name("vertices", bucket), vertices | {"greatest": greatest})
    return Summary(int(has_edges.sum()), len(sources), float(greatest.max(initial=0)))
