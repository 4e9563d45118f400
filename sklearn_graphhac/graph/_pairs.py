"""A graph from a table of scored pairs."""

from collections.abc import Hashable
from itertools import product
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
    left: Any, right: Any, score: Any, *, ids: Any = None, sources: Any = None
) -> tuple[sparse.csr_array, np.ndarray]:
    """Turn three columns, as record linkers write them, into an adjacency matrix.

    Parameters
    ----------
    left, right : array-like of shape (n_pairs,)
        The ids of the two records of each pair: text, or any integers. An id is the
        same record in both columns, unless ``sources`` says otherwise.
    score : array-like of shape (n_pairs,)
        Finite and not negative; greater means more alike. A pair that comes twice, in
        either direction, keeps its greatest score. A score of 0, or a pair of a record
        with itself, adds the records and no edge.
    ids : array-like of shape (n_ids,), default=None
        All records, in the order that the vertices are to have. Those without a pair
        are then clusters of their own, and the labels line up with your table.
    sources : pair of names, default=None
        The tables of ``left`` and of ``right``, which may both use an id. Each id is
        then a tuple ``(source, id)``, in the argument ``ids`` too.

    Returns
    -------
    graph : csr_array of shape (n_ids, n_ids)
        Symmetric, for :func:`graph_hac` or ``metric="precomputed_similarity"``. It
        holds float32 if the scores were that narrow or narrower, so that a score of
        0.9 meets a threshold of 0.9. No pairs give a graph whose tree has no leaves.
    ids : ndarray of shape (n_ids,)
        ``ids[i]`` is the id of vertex i. Unless they were given, or their types differ,
        they are sorted.

    Examples
    --------
    >>> from sklearn_graphhac import graph_from_pairs, graph_hac
    >>> graph, ids = graph_from_pairs(["a", "b", "d"], ["b", "c", "c"], [0.9, 0.2, 0.8])
    >>> labels = graph_hac(graph).cut(similarity_threshold=0.5)
    >>> dict(zip(ids, labels.tolist()))
    {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    >>> _, ids = graph_from_pairs([1, 2], [2, 3], [0.9, 0.8], sources=("shop", "web"))
    >>> ids.tolist()
    [('shop', 1), ('shop', 2), ('web', 2), ('web', 3)]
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
    if sources is not None:
        left_source, right_source = _checked_sources(sources)
        lefts = _with_source("left", left_source, lefts)
        rights = _with_source("right", right_source, rights)
    ids, vertices = _number_ends(lefts, rights, ids)
    if n_pairs == 0:
        return sparse.csr_array((len(ids), len(ids))), ids
    edges = EdgeList(len(ids), vertices[:n_pairs], vertices[n_pairs:], scores)
    graph = edges.compress(Reduction.MAX, Workers(), mirror=True).to_matrix()
    graph.eliminate_zeros()
    if precision_of(given) < 64:
        graph = graph.astype(np.float32)
    return graph, ids


def _checked_sources(sources: Any) -> list[Any]:
    names = as_column("sources", sources).tolist()
    if len(names) != 2 or not all(isinstance(each, Hashable) for each in names):
        raise ValueError(
            "sources must be two names, of the tables of left and of right, such as "
            "('shop', 'web'). If a column mixes tables, make each id a tuple instead."
        )
    return names


def _with_source(name: str, source: Any, column: np.ndarray) -> np.ndarray:
    """Return a tuple for each id, and None for a missing one."""
    distinct, codes = encode_values(name, column)
    # Python has no type for times in nanoseconds, so ``tolist`` would give integers.
    values = distinct if distinct.dtype.kind in "Mm" else distinct.tolist()
    return np.fromiter([*product([source], values), None], object)[codes]


def _number_ends(
    lefts: np.ndarray, rights: np.ndarray, ids: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the id of each vertex, and the vertices of the left and the right ends."""
    columns = {"left": lefts, "right": rights}
    if ids is not None:
        columns["ids"] = ids = as_column("ids", ids).copy()
    # NumPy would make floats of signed and unsigned integers, or text of numbers.
    is_mixed = len({each.dtype.kind for each in columns.values()}) > 1
    values = np.concatenate([*columns.values()], dtype=object if is_mixed else None)
    distinct, codes = encode_values(" and ".join(columns), values)
    n_ends = 2 * len(lefts)

    def name_of(place: Any) -> str:
        if place >= n_ends:
            return f"ids[{place - n_ends}]"
        side, row = divmod(int(place), len(lefts))
        return f"{('left', 'right')[side]}[{row}]"

    if np.any(codes < 0):
        raise ValueError(f"The id {name_of(codes.argmin())} is missing. Drop it.")
    if ids is None:
        return distinct, codes
    vertex_of_code = np.full(len(distinct), -1)
    vertex_of_code[codes[n_ends:]] = np.arange(len(ids))
    vertices = vertex_of_code[codes]
    is_repeated = vertices[n_ends:] != np.arange(len(ids))
    if is_repeated.any():
        raise ValueError(
            f"ids has {ids[is_repeated].tolist()[0]!r} more than once. If two tables "
            "use it, pass sources, and list each record as (source, id)."
        )
    if np.any(vertices < 0):
        raise ValueError(
            f"{name_of(vertices.argmin())} is {values[vertices < 0].tolist()[0]!r}, "
            "which ids does not list. Add the record, or drop that pair."
        )
    return ids, vertices[:n_ends]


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
