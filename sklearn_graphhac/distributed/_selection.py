"""Find the row of a given rank in a table, without sorting it or moving it."""

from collections import Counter
from itertools import accumulate

import numpy as np

from ._columns import Columns, take
from ._exchange import Exchange, Table

# This is radix selection, with digits of so many bits.
DIGIT_BITS = 16


def select_row(
    exchange: Exchange, table: Table, names: list[str], rank: int
) -> list[int]:
    """Order the rows by these columns of uint64, and return the values of one.

    Each pass counts one digit among the rows that agree in all earlier digits.
    """
    values = dict.fromkeys(names, 0)
    for name in names:
        for shift in range(64 - DIGIT_BITS, -1, -DIGIT_BITS):
            counts: Counter[int] = Counter()
            for each in exchange.gather(_count_digits, table, name=name, shift=shift):
                counts.update(each)
            digits = sorted(counts)
            below = [0, *accumulate(counts[digit] for digit in digits)]
            place = np.searchsorted(below, rank, side="right") - 1
            rank -= below[place]
            values[name] |= digits[place] << shift
            if len(digits) > 1:
                table = exchange.map(
                    _with_digit, table, name=name, shift=shift, digit=digits[place]
                )
    return list(values.values())


def _digits(rows: Columns, name: str, shift: int) -> np.ndarray:
    return (rows[name] >> np.uint64(shift)).astype(f"uint{DIGIT_BITS}")


def _count_digits(rows: Columns, name: str, shift: int) -> dict[int, int]:
    counts = np.bincount(_digits(rows, name, shift))
    digits = np.flatnonzero(counts)
    return dict(zip(digits.tolist(), counts[digits].tolist(), strict=True))


def _with_digit(rows: Columns, name: str, shift: int, digit: int) -> Columns:
    return take(rows, _digits(rows, name, shift) == digit)
