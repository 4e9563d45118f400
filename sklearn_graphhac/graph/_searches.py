"""Each vertex's nearest neighbours among those that it may merge with.

The nearest rows of a record may all come from its own source. Some routes skip the
members of the largest groups. Beyond that, the search lists some more rows, and the
banned ones are dropped. The vertices that are left with too few search again with ever
longer lists. Where that grows costly, they search without the members of their large
groups. The constants change the time alone.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._core import Workers
from ..constraints import MASKED_GROUPS, Constraints, nearest_allowed
from ..neighbors import (
    Lists,
    search_among,
    search_distances,
    search_neighbors,
    skips_masked_pairs,
)
from ._options import GraphOptions
from ._samples import Samples

# Takes the candidates, and returns a search that takes queries and a count. That gives
# places among the candidates, and a query may find itself.
SearchAmong = Callable[[np.ndarray], Callable[[np.ndarray, int], Lists]]

# The first lists have room for so many banned neighbours more than chance gives, and
# are at most so many times as long as they must be.
SPARE_FOR_BANS = 3
MOST_FIRST_GROWTH = 3
# The second lists are twice as long, and each later one grows by this factor.
LIST_GROWTH = 4
# Setting up the searches of a few groups costs as much as listing so many neighbours
# for each vertex. Up to that, all unfilled vertices search together.
LISTED_PER_SEARCH = 16
# A group gets a search of its own if it bans more pairs than so many for each
# candidate.
BANNED_PER_CANDIDATE = 4
# The neighbours that one search may list, for all its queries together.
MOST_LISTED = 1 << 24


def search_vertices(samples: Samples, options: GraphOptions, workers: Workers) -> Lists:
    """Find the nearest vertices that each may merge with, by features or distances."""
    count = options.count_neighbors(samples.n_vertices)
    if count == 0:
        return Lists.empty(1, 0)
    points = samples.points
    constraints = samples.vertex_constraints
    if constraints is not None and not constraints.has_bans:
        constraints = None
    masks = None
    length = count
    if constraints is not None:
        if points is not None and skips_masked_pairs(points, options.neighbor_search):
            masks = constraints.new_bans().copy_masks()
        length = _first_list_length(constraints, count, uses_masks=masks is not None)
    search: SearchAmong
    if points is None:
        found = search_distances(samples.matrix, None, samples.firsts, length, workers)
        search = partial(_search_in_matrix, samples, workers)
    else:
        found = search_neighbors(points, length, options.search, workers, masks=masks)
        search = partial(
            search_among, replace(points, cells=found.cells), workers=workers
        )
    if constraints is None:
        return found
    return _allowed_neighbors(found, count, constraints, search, workers)


def _search_in_matrix(
    samples: Samples, workers: Workers, candidates: np.ndarray
) -> Callable[[np.ndarray, int], Lists]:
    firsts = samples.firsts
    return lambda queries, count: search_distances(
        samples.matrix, firsts[queries], firsts[candidates], count, workers
    )


def _first_list_length(
    constraints: Constraints, count: int, *, uses_masks: bool
) -> int:
    """Return how many neighbours give most vertices ``count`` allowed ones."""
    n_vertices = constraints.n_items
    shares = np.bincount(constraints.groups.indices) / n_vertices
    if uses_masks:
        shares = shares[MASKED_GROUPS:]
    if len(shares) == 0:
        return count
    banned_share = min(float(shares @ shares), 1 - 1 / MOST_FIRST_GROWTH)
    # These are the mean and two deviations of a negative binomial distribution.
    length = (count + 2 * math.sqrt(count * banned_share)) / (1 - banned_share)
    length = min(round(length), MOST_FIRST_GROWTH * count)
    return min(length + SPARE_FOR_BANS, n_vertices - 1)


def _allowed_neighbors(
    first_lists: Lists,
    count: int,
    constraints: Constraints,
    among: SearchAmong,
    workers: Workers,
) -> Lists:
    """Return ``count`` for each vertex. One that may merge with fewer lists those."""
    bans = constraints.new_bans()
    vertices = np.arange(constraints.n_items, dtype=np.int32)

    def allowed_of(queries: np.ndarray, found: Lists) -> Lists:
        arrays = found.indices, found.distances
        return Lists(*workers.run(nearest_allowed, bans, queries, *arrays, count))

    allowed = allowed_of(vertices, first_lists)
    lists = replace(first_lists, indices=allowed.indices, distances=allowed.distances)
    if first_lists.length == len(vertices) - 1:
        return lists
    unfilled = vertices[_needs_more(lists, first_lists)]

    def fill(queries: np.ndarray, candidates: np.ndarray, budget: float) -> np.ndarray:
        """Search with ever longer lists, and return the queries beyond the budget."""
        search = among(candidates)
        length = min(2 * first_lists.length, len(candidates))
        while 0 < len(queries) * length <= budget:
            needs_more = np.empty(len(queries), bool)
            for chunk in workers.chunks(len(queries), MOST_LISTED // length + 1):
                asked = queries[chunk]
                found = search(asked, length).renamed(candidates)
                lists.put(asked, allowed_of(asked, found))
                needs_more[chunk] = _needs_more(lists.take(asked), found)
            queries = queries[needs_more & (length < len(candidates))]
            length = min(LIST_GROWTH * length, len(candidates))
        return queries

    unfilled = fill(unfilled, vertices, LISTED_PER_SEARCH * len(vertices))
    for queries, candidates in _batches(unfilled, vertices, constraints):
        fill(queries, candidates, np.inf)
    return lists


def _needs_more(allowed: Lists, found: Lists) -> np.ndarray:
    """A list that reaches an infinite distance has had all that a longer one would."""
    return (allowed.indices[:, -1] < 0) & (found.radii < np.inf)


def _batches(
    queries: np.ndarray, candidates: np.ndarray, constraints: Constraints
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Part the queries by their large groups, and drop those groups' members."""
    pending = [(queries, candidates)]
    while pending:
        queries, candidates = pending.pop()
        if len(queries) == 0 or len(candidates) == 0:
            continue
        of_queries = constraints.groups[queries]
        of_candidates = constraints.groups[candidates]
        n_banned_pairs = of_queries.sum(axis=0) * of_candidates.sum(axis=0, dtype=float)
        group = int(np.argmax(n_banned_pairs))
        if n_banned_pairs[group] <= BANNED_PER_CANDIDATE * len(candidates):
            yield queries, candidates
            continue
        is_member = of_queries[:, [group]].toarray().ravel() > 0
        is_banned = of_candidates[:, [group]].toarray().ravel() > 0
        pending.append((queries[~is_member], candidates))
        pending.append((queries[is_member], candidates[~is_banned]))
