"""The size-capped affinity partition, on the workers.

Best edges form trees. Each tree goes to the bucket of its root, where large trees
are cut into pieces and the pieces are packed into parts.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ._exchange import Exchange, Table, concat
from ._pointers import follow_pointers


def assign_parts(
    exchange: Exchange, files: list[Path], splits: np.ndarray, keep_from: float
) -> tuple[Table, int]:
    """Return the vertices with their parts, and the number of parts.

    Vertices without an edge that reaches ``keep_from`` are pruned.
    """
    vertices = exchange.map(_read_live, files, keep_from=keep_from)
    if len(files) == 1 and sum(exchange.gather(_load, vertices)) <= exchange.cap:
        return exchange.map(_number_parts, exchange.map(_in_one_part, vertices), [0]), 1
    roots = follow_pointers(exchange, exchange.map(_pointers, vertices), splits)
    trees = exchange.route(exchange.map(_with_roots, vertices, roots), "root", splits)
    packed = exchange.map(_pack, trees, cap=exchange.cap)
    firsts = np.cumsum([0, *exchange.gather(_count_parts, packed)]).tolist()
    return exchange.map(_number_parts, packed, firsts[:-1]), firsts[-1]


def _read_live(file: Path, keep_from: float) -> pd.DataFrame:
    vertices = pd.read_parquet(file)
    return vertices[(vertices["degree"] > 0) & (vertices["greatest"] >= keep_from)]


def _load(vertices: pd.DataFrame) -> int:
    return int(vertices["degree"].sum())


def _in_one_part(vertices: pd.DataFrame) -> pd.DataFrame:
    return vertices.assign(part=0)


def _pointers(vertices: pd.DataFrame) -> pd.DataFrame:
    return vertices[["vertex"]].assign(pointer=vertices["best"], is_done=False)


def _with_roots(vertices: pd.DataFrame, pointers: pd.DataFrame) -> pd.DataFrame:
    return vertices.merge(
        pointers[["vertex", "pointer"]].rename(columns={"pointer": "root"})
    )


def _pack(frames: list[pd.DataFrame], cap: int) -> pd.DataFrame:
    """Fill parts of ``cap`` rows, give or take one vertex or one hub's tree."""
    vertices = concat(frames)
    # Best edges lead to ever stronger ones, so the first piece of a tree is connected.
    # Among ties they lead to lower ids, so it starts with the mutual pair.
    vertices = vertices.sort_values(
        ["root", "greatest", "vertex"], ascending=[True, False, True], ignore_index=True
    )
    degrees, trees = vertices["degree"], vertices.groupby("root")["degree"]
    # A hub's own edges must fit one task anyway. Its tree may be a few times that,
    # or it would take in only one part's worth of its neighbours in each round.
    room = np.maximum(cap // 4, 4 * trees.transform("max"))
    pieces = (trees.cumsum() - degrees) // room
    starts = (
        (degrees.cumsum() - degrees)
        .groupby([vertices["root"], pieces])
        .transform("min")
    )
    parts = np.unique(starts // max(1, 3 * cap // 4), return_inverse=True)[1]
    return vertices.assign(part=parts)


def _count_parts(vertices: pd.DataFrame) -> int:
    return vertices["part"].nunique()


def _number_parts(vertices: pd.DataFrame, first: int) -> pd.DataFrame:
    return vertices[["vertex", "size", "weakest"]].assign(part=vertices["part"] + first)
