"""From the constraints as users give them to checked ones."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._validation import as_array, check_input, encode_values, of_each_sample
from ._constraints import Constraints


def read_constraints(
    n_samples: int,
    cannot_link_groups: Any = None,
    cannot_link: Any = None,
    must_link: Any = None,
    must_merge: Any = None,
    ids: np.ndarray | None = None,
) -> tuple[Constraints | None, Constraints | None]:
    """Return those under which a tree grows, and the same with must_merge as links.

    The first is None if it constrains nothing, and the second if it adds nothing. An
    error calls the samples by their ``ids``.
    """
    arguments = cannot_link_groups, cannot_link, must_link, must_merge
    if all(each is None for each in arguments):
        return None, None
    group_of = _read_groups(cannot_link_groups, n_samples)
    banned = read_pairs("cannot_link", cannot_link, n_samples)
    links = read_pairs("must_link", must_link, n_samples)
    merges = read_pairs("must_merge", must_merge, n_samples)
    linked = _linked_sets(links, n_samples)
    ids = np.arange(n_samples) if ids is None else ids
    _refuse_contradiction(group_of, banned, linked, "must_link", ids)
    merged = linked
    if len(merges):
        merged = _linked_sets(np.concatenate([links, merges]), n_samples)
        _refuse_contradiction(group_of, banned, merged, "must_merge", ids)
    constraints = Constraints(_memberships(group_of, banned), linked)
    return (
        constraints if constraints.has_bans or constraints.has_links else None,
        None if np.array_equal(merged, linked) else replace(constraints, linked=merged),
    )


def as_groups(values: Any, n_samples: int) -> np.ndarray:
    """Return ``cannot_link_groups`` as a column. With None, all samples are free."""
    if values is None:
        return np.full(n_samples, -1, np.int64)
    return of_each_sample("cannot_link_groups", values, n_samples)


def _read_groups(values: Any, n_samples: int) -> np.ndarray:
    """Return the number of each sample's group, or -1."""
    column = as_groups(values, n_samples)
    if values is None:
        return column
    distinct, codes = encode_values("cannot_link_groups", column)
    if distinct.dtype.kind in "ifO":
        for free in np.flatnonzero(distinct == -1):
            codes[codes == free] = -1
    return codes


def read_pairs(name: str, pairs: Any, n_samples: int) -> np.ndarray:
    """Return the distinct pairs, each with its lower sample first."""
    if pairs is None:
        return np.empty((0, 2), np.int64)
    if sparse.issparse(pairs):
        ends = _pairs_of_matrix(name, pairs, n_samples)
    else:
        ends = read_pair_array(name, pairs, n_samples, "a sparse matrix, or ")
    # From NumPy 2.3 on, ``unique`` takes many times as long as a sort of these.
    keys = np.sort(np.minimum(*ends.T) * n_samples + np.maximum(*ends.T))
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.column_stack(np.divmod(keys, n_samples))


def _pairs_of_matrix(name: str, matrix: Any, n_samples: int) -> np.ndarray:
    """The diagonal does not count, as in every matrix of pairs."""
    if matrix.shape != (n_samples, n_samples):
        raise ValueError(
            f"As a sparse matrix, {name} must have the shape {(n_samples, n_samples)}, "
            f"got {matrix.shape}."
        )
    try:
        entries = sparse.coo_array(check_input(matrix))
    except ValueError as error:
        raise ValueError(f"{name} is not a valid matrix: {error}") from error
    is_pair = (entries.data != 0) & (entries.row != entries.col)
    is_negative = entries.data[is_pair] < 0
    if is_negative.any() and (name != "cannot_link" or not is_negative.all()):
        positive = "must_link" if name == "cannot_link" else name
        raise ValueError(
            f"{name} has negative entries, but every entry would count as such a "
            f"pair. For a matrix of +1 and -1, pass {positive}=matrix > 0 and "
            "cannot_link=matrix < 0."
        )
    return np.column_stack([entries.row, entries.col])[is_pair].astype(np.int64)


def read_pair_array(
    name: str, pairs: Any, n_samples: int, other_form: str = ""
) -> np.ndarray:
    """Return pairs of sample indices, in the order in which they were given."""
    needs = f"{name} must be {other_form}sample indices of shape (n_pairs, 2)"
    if isinstance(pairs, set | frozenset):
        pairs = list(pairs)
    try:
        ends = as_array(pairs)
        if ends.dtype == object:  # as from a frame of nullable integers
            ends = np.array(ends.tolist())
    except (TypeError, ValueError) as error:
        raise ValueError(f"{needs}: {error}") from error
    if ends.shape in ((0,), (0, 2)):
        return np.empty((0, 2), np.int64)
    if ends.ndim != 2 or ends.shape[1] != 2 or ends.dtype.kind not in "iuf":
        raise ValueError(f"{needs}; got {ends.dtype} of shape {ends.shape}.")
    is_index = (ends >= 0) & (ends < n_samples)
    if ends.dtype.kind == "f":
        is_index &= ends == np.round(ends)
    if not is_index.all():
        row = np.argmin(is_index.all(axis=1))
        raise ValueError(
            f"The pair {tuple(ends[row].tolist())} of {name} is out of range: indices "
            f"are whole numbers from 0 to {n_samples - 1}."
        )
    return ends.astype(np.int64)


def _linked_sets(links: np.ndarray, n_samples: int) -> np.ndarray:
    """Return the number of each sample's set of two or more, or -1."""
    linked = np.full(n_samples, -1, np.int64)
    links = links[links[:, 0] != links[:, 1]]
    if len(links):
        entries = np.ones(len(links), bool), (links[:, 0], links[:, 1])
        graph = sparse.csr_array(entries, (n_samples, n_samples))
        linked[links] = connected_components(graph, directed=False)[1][links]
    return linked


def _refuse_contradiction(
    group_of: np.ndarray,
    banned: np.ndarray,
    linked: np.ndarray,
    linking_name: str,
    ids: np.ndarray,
) -> None:
    firsts, seconds = banned.T
    if np.any(firsts == seconds):
        sample = ids[firsts[firsts == seconds][0]]
        raise ValueError(
            f"cannot_link has the pair ({sample}, {sample}), but a sample always "
            "shares a cluster with itself."
        )
    samples = np.flatnonzero((group_of >= 0) & (linked >= 0))
    samples = samples[np.lexsort((group_of[samples], linked[samples]))]
    members = np.column_stack([samples[:-1], samples[1:]])
    members = members[np.diff(group_of[samples]) == 0]
    for name, pairs in ("cannot_link", banned), ("cannot_link_groups", members):
        sets = linked[pairs]
        is_linked = (sets[:, 0] == sets[:, 1]) & (sets[:, 0] >= 0)
        if is_linked.any():
            first, second = ids[pairs[is_linked][0]]
            raise ValueError(
                f"The constraints contradict each other: {name} keeps the pair "
                f"({first}, {second}) apart, but {linking_name} connects it, directly "
                "or through other samples. Drop one of them."
            )


def _memberships(group_of: np.ndarray, banned: np.ndarray) -> sparse.csr_array:
    """Number the groups of two or more from the largest down, and the pairs last."""
    members = np.flatnonzero(group_of >= 0)
    sizes = np.bincount(group_of[members])
    ranks = np.empty(len(sizes), np.int64)
    ranks[np.argsort(-sizes, kind="stable")] = np.arange(len(sizes))
    n_groups = np.count_nonzero(sizes > 1)
    members = members[ranks[group_of[members]] < n_groups]
    samples = np.concatenate([members, banned.ravel()])
    of_pairs = n_groups + np.repeat(np.arange(len(banned)), 2)
    groups = np.concatenate([ranks[group_of[members]], of_pairs])
    shape = len(group_of), max(1, n_groups + len(banned))
    return sparse.csr_array((np.ones(len(samples), np.int32), (samples, groups)), shape)
