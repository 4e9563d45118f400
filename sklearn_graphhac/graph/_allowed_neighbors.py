"""Each vertex's nearest neighbours among those that it may merge with.

The nearest rows of a record may all come from its own source. Some routes skip the
members of the largest groups. Beyond that, the search lists some more rows, and the
banned ones are dropped. The vertices that are left with too few search again with ever
longer lists. Where that grows costly, they search without the members of their large
groups. The constants change the time alone.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._core import Workers
from ..constraints import MASKED_GROUPS, Constraints, nearest_allowed
from ..neighbors import Neighbors

# Takes the candidates, and returns a search that takes queries and a count. That gives
# places among the candidates, and a query may find itself.
SearchAmong = Callable[[np.ndarray], Callable[[np.ndarray, int], Neighbors]]

# The first lists have room for so many banned neighbours more than chance gives, and
# are at most so many times as long as they must be.
SPARE_NEIGHBORS = 3
MOST_FIRST_GROWTH = 3
# The second lists are twice as long, and each later one grows by this factor.
GROWTH = 4
# Setting up the searches of a few groups costs as much as listing so many neighbours
# for each vertex. Up to that, all unfilled vertices search together.
LISTED_PER_SEARCH = 16
# A group gets a search of its own if it bans more pairs than so many for each
# candidate.
BANNED_PER_CANDIDATE = 4
# The neighbours that one search may list, for all its queries together.
MOST_LISTED = 1 << 24


def first_list_length(constraints: Constraints, count: int, *, uses_masks: bool) -> int:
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
    return min(length + SPARE_NEIGHBORS, n_vertices - 1)


def allowed_neighbors(
    first_lists: Neighbors,
    count: int,
    constraints: Constraints,
    search_among: SearchAmong,
    workers: Workers,
) -> Neighbors:
    """Return ``count`` for each vertex. One that may merge with fewer lists those."""
    bans = constraints.new_bans()
    vertices = np.arange(constraints.n_items, dtype=np.int32)
    indices, distances = workers.run(
        nearest_allowed, bans, vertices, *first_lists, count
    )
    first_length = first_lists.indices.shape[1]
    if first_length == len(vertices) - 1:
        return Neighbors(indices, distances)
    unfilled = vertices[_needs_more(indices, first_lists.distances)]

    def fill(queries: np.ndarray, candidates: np.ndarray, budget: float) -> np.ndarray:
        """Search with ever longer lists, and return the queries beyond the budget."""
        search = search_among(candidates)
        length = min(2 * first_length, len(candidates))
        while 0 < len(queries) * length <= budget:
            needs_more = np.empty(len(queries), bool)
            for chunk in workers.chunks(len(queries), MOST_LISTED // length + 1):
                asked = queries[chunk]
                places, lengths = search(asked, length)
                found = np.where(places < 0, places, candidates[places])
                indices[asked], distances[asked] = workers.run(
                    nearest_allowed, bans, asked, found, lengths, count
                )
                needs_more[chunk] = _needs_more(indices[asked], lengths)
            queries = queries[needs_more & (length < len(candidates))]
            length = min(GROWTH * length, len(candidates))
        return queries

    unfilled = fill(unfilled, vertices, LISTED_PER_SEARCH * len(vertices))
    for queries, candidates in _batches(unfilled, vertices, constraints):
        fill(queries, candidates, np.inf)
    return Neighbors(indices, distances)


def _needs_more(allowed: np.ndarray, listed_lengths: np.ndarray) -> np.ndarray:
    """A list that reaches an infinite distance has had all that a longer one would."""
    needs_more = allowed[:, -1] < 0
    needs_more[needs_more] = listed_lengths[needs_more].max(axis=1) < np.inf
    return needs_more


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
