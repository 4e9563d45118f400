"""A graph from a table of scored pairs."""

from typing import Any

import numpy as np
from scipy import sparse

from .._core import Reduction, Workers
from .._validation import (
    as_column,
    as_numbers,
    encode_values,
    is_bfloat16,
    precision_of,
)
from ._adjacency import EdgeList


def graph_from_pairs(
    left: Any, right: Any, score: Any
) -> tuple[sparse.csr_array, np.ndarray]:
    """Turn three columns, as record linkers write them, into an adjacency matrix.

    Parameters
    ----------
    left, right : array-like of shape (n_pairs,)
        The ids of the two records of each pair: text, or any integers. An id is the
        same record in both columns, so give those of different tables a prefix.
    score : array-like of shape (n_pairs,)
        Finite and not negative; greater means more alike. A pair that comes twice, in
        either direction, keeps its greatest score. A score of 0, or a pair of a record
        with itself, adds the records and no edge.

    Returns
    -------
    graph : csr_array of shape (n_ids, n_ids)
        Symmetric, for :func:`graph_hac` or ``metric="precomputed_similarity"``. It
        holds float32 if the scores were that narrow or narrower, so that a score of
        0.9 meets a threshold of 0.9. No pairs give a graph whose tree has no leaves.
    ids : ndarray of shape (n_ids,)
        ``ids[i]`` is the id of vertex i. They are sorted, unless their types differ.

    Examples
    --------
    >>> from sklearn_graphhac import graph_from_pairs, graph_hac
    >>> graph, ids = graph_from_pairs(["a", "b", "d"], ["b", "c", "c"], [0.9, 0.2, 0.8])
    >>> labels = graph_hac(graph).cut(similarity_threshold=0.5)
    >>> dict(zip(ids, labels.tolist()))
    {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    """
    lefts = as_column("left", left)
    rights = as_column("right", right)
    given = as_column("score", score)
    scores = as_numbers("score", given)
    if is_bfloat16(score):
        scores = _shortest_decimals(scores, n_bits=8)
    elif given.dtype == np.float16:
        scores = _shortest_decimals(scores, n_bits=11)
    n_pairs = len(scores)
    if not len(lefts) == len(rights) == n_pairs:
        raise ValueError(
            "left, right and score must have the same length, got "
            f"{len(lefts)}, {len(rights)} and {n_pairs}."
        )
    # NumPy would make floats of signed and unsigned integers, or text of numbers.
    dtype = None if lefts.dtype.kind == rights.dtype.kind else object
    ends = np.concatenate([lefts, rights], dtype=dtype)
    ids, vertices = encode_values("left and right", ends)
    if np.any(vertices < 0):
        side, row = divmod(int(np.argmin(vertices)), n_pairs)
        name = ("left", "right")[side]
        raise ValueError(f"The id {name}[{row}] is missing. Drop that pair.")
    if n_pairs == 0:
        return sparse.csr_array((0, 0)), ids
    edges = EdgeList(len(ids), vertices[:n_pairs], vertices[n_pairs:], scores)
    graph = edges.compress(Reduction.MAX, Workers(), mirror=True).to_matrix()
    graph.eliminate_zeros()
    if precision_of(given) < 64:
        graph = graph.astype(np.float32)
    return graph, ids


def _shortest_decimals(scores: np.ndarray, n_bits: int) -> np.ndarray:
    """Return the decimals that floats of so many significant bits were rounded from.

    A sparse matrix cannot hold such floats, and so could not tell a cut to round its
    threshold as they were.
    """
    distinct, places = np.unique(scores, return_inverse=True)
    decimals = distinct
    for n_digits in (4, 3, 2, 1):
        rounded = np.char.mod(f"%.{n_digits}g", distinct).astype(float)
        half_step = np.ldexp(0.5, np.frexp(rounded)[1] - n_bits)
        decimals = np.where(np.abs(rounded - distinct) < half_step, rounded, decimals)
    return decimals[places]
