"""Each vertex's nearest neighbours among those that it may merge with.

The nearest rows of a record may all come from its own source. Some routes skip the
members of the largest groups. Beyond that, the search lists some more rows, and the
banned ones are dropped. The vertices that are left with too few search again with ever
longer lists. Where that grows costly, the large groups are halved again and again, so
that the members of one half search among those of the other. The constants change the
time alone.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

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
# With more members among the candidates, a group repays the searches that leave it out.
MOST_BANNED_CANDIDATES = 200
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
        if points is not None and skips_masked_pairs(points, options.search):
            masks = constraints.new_bans().copy_masks()
        length = _first_list_length(constraints, count, uses_masks=masks is not None)
    search: SearchAmong
    if points is None:
        found = search_distances(samples.matrix, None, samples.firsts, length, workers)
        search = partial(_search_in_matrix, samples, workers)
    else:
        found = search_neighbors(points, length, options.search, workers, masks=masks)
        search = partial(search_among, points.after_search(found), workers=workers)
    if constraints is None:
        return found
    return _allowed_neighbors(found, count, constraints, search, workers)


class EarlierNeighbors(NamedTuple):
    """Each vertex's allowed neighbours before an update, without the changed ones."""

    lists: Lists  # with the reach that they had, which is negative for a changed vertex
    changed: np.ndarray


def neighbors_in_lists(
    samples: Samples,
    options: GraphOptions,
    lists: Lists,
    workers: Workers,
    earlier: EarlierNeighbors | None = None,
) -> Lists:
    """Do the same, given sorted lists that heed no ban. Only the short ones search."""
    count = options.count_neighbors(samples.n_vertices)
    constraints, points = samples.vertex_constraints, samples.points
    assert points is not None
    if constraints is None or count == 0:
        return replace(lists.extended(samples.n_vertices, count), reach=np.inf)
    search = partial(search_among, points.after_search(lists), workers=workers)
    return _allowed_neighbors(lists, count, constraints, search, workers, earlier)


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
    earlier: EarlierNeighbors | None = None,
) -> Lists:
    """Return ``count`` for each vertex. One that may merge with fewer lists those."""
    bans = constraints.new_bans()
    vertices = np.arange(constraints.n_items, dtype=np.int32)

    def allowed_of(queries: np.ndarray, found: Lists) -> Lists:
        arrays = found.indices, found.distances
        return Lists(*workers.run(nearest_allowed, bans, queries, *arrays, count))

    allowed = allowed_of(vertices, first_lists)
    lists = replace(
        first_lists, indices=allowed.indices, distances=allowed.distances, reach=np.inf
    )
    unfilled = vertices[_needs_more(lists, first_lists)]
    n_listed = np.count_nonzero(first_lists.indices[unfilled] >= 0, axis=1)
    unfilled = unfilled[n_listed < len(vertices) - 1]
    if len(unfilled) == 0:
        return lists

    def search_longer(
        queries: np.ndarray,
        candidates: np.ndarray,
        length: int,
        budget: float = np.inf,
        radii: Any = np.inf,
    ) -> tuple[Lists, np.ndarray]:
        """Return lists from ever longer searches, and the places beyond the budget.

        A list need not be filled beyond its query's radius.
        """
        radii = np.broadcast_to(radii, len(queries))
        search = among(candidates)
        result = Lists.empty(len(queries), count)
        places = np.arange(len(queries))
        length = min(length, len(candidates))
        while 0 < len(places) * length <= budget:
            needs_more = np.empty(len(places), bool)
            for chunk in workers.chunks(len(places), MOST_LISTED // length + 1):
                asked = queries[places[chunk]]
                found = search(asked, length).renamed(candidates)
                allowed = allowed_of(asked, found)
                result.put(places[chunk], allowed)
                is_within = found.radii <= radii[places[chunk]]
                needs_more[chunk] = _needs_more(allowed, found) & is_within
            places = places[needs_more & (length < len(candidates))]
            length = min(LIST_GROWTH * length, len(candidates))
        return result, places

    if earlier is not None:  # only the changed vertices can enter those lists
        known = earlier.lists.take(unfilled)
        if len(earlier.changed):
            found, _ = search_longer(unfilled, earlier.changed, 1, radii=known.reach)
            known.merge(found, np.arange(len(unfilled)), workers)
        is_whole = known.distances[:, -1] <= known.reach
        lists.put(unfilled[is_whole], known.take(is_whole))
        unfilled = unfilled[~is_whole]
    budget = LISTED_PER_SEARCH * len(vertices)
    longer, left = search_longer(unfilled, vertices, 2 * first_lists.length, budget)
    longer.drop(left)
    lists.put(unfilled, longer)
    for queries, candidates in _batches(unfilled[left], constraints):
        found, _ = search_longer(queries, candidates, count + 1)
        lists.merge(found, queries, workers)
    return lists


def _needs_more(allowed: Lists, found: Lists) -> np.ndarray:
    """A list that reaches an infinite distance has had all that a longer one would."""
    return (allowed.indices[:, -1] < 0) & (found.radii < np.inf)


def _batches(
    queries: np.ndarray, constraints: Constraints
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield queries and candidates that share no large group.

    Each allowed pair is in one batch. Each query is in O(log g) of them, for g groups.
    """
    is_large = np.bincount(constraints.groups.indices) > MOST_BANNED_CANDIDATES
    groups = constraints.groups[:, np.flatnonzero(is_large)]
    pending = [(queries, np.arange(constraints.n_items, dtype=np.int32))]
    while pending:
        queries, candidates = pending.pop()
        if len(queries) == 0 or len(candidates) == 0:
            continue
        of_queries, of_candidates = groups[queries], groups[candidates]
        is_shared = of_candidates.sum(axis=0) > MOST_BANNED_CANDIDATES
        shared = np.flatnonzero(is_shared & (of_queries.sum(axis=0) > 0))
        if len(shared) == 0:
            yield queries, candidates
            continue
        # Equal rows of several groups make one vertex, so a half may hold them all.
        for half in shared[: (len(shared) + 1) // 2], shared[:1]:
            is_member = of_queries[:, half].sum(axis=1) > 0
            is_rival = of_candidates[:, half].sum(axis=1) > 0
            if not (is_member.all() and is_rival.all()):
                break
        pending.append((queries[is_member], candidates[~is_rival]))
        pending.append((queries[~is_member], candidates[is_rival]))
        pending.append((queries[~is_member], candidates[~is_rival]))
        if len(half) > 1:
            pending.append((queries[is_member], candidates[is_rival]))
