"""Refuse what one machine cannot hold, before anything large is allocated."""

import os

# A tree over n samples has 2 n - 1 nodes, and their ids are int32.
MAX_SAMPLES = 2**30
# The memory for each neighbour, at the peak of building a graph.
BYTES_PER_NEIGHBOR = 100
# The exact order holds a distance, a path's length and at most one end for each pair.
BYTES_PER_LEAF_PAIR = 20


def check_n_samples(n_samples: int) -> None:
    """Refuse more samples than a tree on one machine can number."""
    if n_samples > MAX_SAMPLES:
        raise ValueError(
            f"{n_samples} samples need more than the limit of 2**31 - 1 tree nodes. "
            "Use sklearn_graphhac.distributed."
        )


def check_graph_fits(n_vertices: int, n_neighbors: int) -> None:
    """Refuse a neighbour graph that is larger than this machine's memory."""
    needed = n_vertices * n_neighbors * BYTES_PER_NEIGHBOR
    if needed > _physical_memory():
        raise ValueError(
            f"A graph of {n_vertices} samples with {n_neighbors} neighbours each needs "
            f"about {needed / 1e9:.0f} GB of memory, more than this machine has. "
            "Choose a smaller n_neighbors."
        )


def check_exact_order_fits(n_leaves: int, other_way: str) -> None:
    """Refuse an exact order of leaves whose tables are larger than the memory."""
    needed = n_leaves * (n_leaves - 1) // 2 * BYTES_PER_LEAF_PAIR
    if needed > _physical_memory():
        raise ValueError(
            f"The exact order of {n_leaves} leaves needs about {needed / 1e9:.0f} GB "
            f"of memory, more than this machine has. {other_way} for an order that is "
            "nearly as good, in linear memory."
        )


def _physical_memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows does not say
        return 256 << 30  # so only what is beyond 256 GB is refused there
