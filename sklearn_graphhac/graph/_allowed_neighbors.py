"""Each vertex's nearest neighbours among those that it may merge with.

The nearest rows of a record may all come from its own source. So the usual search lists
some more, and the banned ones are dropped. The vertices that are left with too few
search again: without the members of their large groups, and with ever longer lists to
get past the small ones. The constants change the time alone.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._core import Workers
from ..constraints import Constraints, nearest_allowed
from ..neighbors import Neighbors

# Takes the queries, the candidates and a count. It returns places among the candidates,
# and a query may find itself.
SearchAmong = Callable[[np.ndarray, np.ndarray, int], Neighbors]

# The first lists have room for so many banned neighbours more than chance gives, and
# are at most so many times as long as they must be.
SPARE_NEIGHBORS = 3
MOST_FIRST_GROWTH = 3
# The second lists are twice as long, and each later one grows by this factor.
GROWTH = 4
# A group gets a search of its own if it bans more pairs than so many for each candidate.
BANNED_PER_CANDIDATE = 4
# The neighbours that one search may list, for all its queries together.
MOST_LISTED = 1 << 24


def first_list_length(constraints: Constraints, count: int) -> int:
    """Return how many neighbours give most vertices ``count`` allowed ones."""
    n_vertices = constraints.n_items
    shares = np.bincount(constraints.groups.indices) / n_vertices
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
    unfilled = vertices[indices[:, -1] < 0]
    for queries, candidates in _batches(unfilled, vertices, constraints):
        n_listed = min(2 * first_length, len(candidates))
        while len(queries):
            for chunk in workers.chunks(len(queries), MOST_LISTED // n_listed + 1):
                asked = queries[chunk]
                places, lengths = search_among(asked, candidates, n_listed)
                found = np.where(places < 0, places, candidates[places])
                indices[asked], distances[asked] = workers.run(
                    nearest_allowed, bans, asked, found, lengths, count
                )
            if n_listed == len(candidates):
                break
            queries = queries[indices[queries, -1] < 0]
            n_listed = min(GROWTH * n_listed, len(candidates))
    return Neighbors(indices, distances)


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
