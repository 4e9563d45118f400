"""Follow pointers between vertices to their ends, doubling the stride each time."""

import numpy as np
import pandas as pd

from ._exchange import Exchange, Table, concat


def follow_pointers(exchange: Exchange, table: Table, splits: np.ndarray) -> Table:
    """Point each vertex at the root of its tree.

    Frame i holds the vertices of bucket i, with the columns vertex, pointer and
    is_done. Two vertices that point at each other make the lower one their root. If
    there are the columns label and has_label, the label nearest to the root wins.
    """
    while not all(exchange.gather(_is_done, table)):
        questions = exchange.route(exchange.map(_pending, table), "pointer", splits)
        answers = exchange.route(
            exchange.map(_jump, questions, table), "vertex", splits
        )
        table = exchange.map(_update, table, answers)
    return table


def _is_done(frame: pd.DataFrame) -> bool:
    return bool(frame["is_done"].all())


def _pending(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[~frame["is_done"]]


def _jump(questions: list[pd.DataFrame], frame: pd.DataFrame) -> pd.DataFrame:
    asking = concat(questions)
    ahead = frame.set_index("vertex").loc[asking["pointer"]].reset_index(drop=True)
    is_mutual = ahead["pointer"] == asking["vertex"]
    lower = np.minimum(asking["vertex"], asking["pointer"])
    asking["pointer"] = np.where(is_mutual, lower, ahead["pointer"])
    asking["is_done"] = is_mutual | ahead["is_done"]
    if "label" in asking:
        asking["label"] = np.where(ahead["has_label"], ahead["label"], asking["label"])
        asking["has_label"] |= ahead["has_label"]
    return asking


def _update(frame: pd.DataFrame, answers: list[pd.DataFrame]) -> pd.DataFrame:
    return concat([frame[frame["is_done"]], *answers])
