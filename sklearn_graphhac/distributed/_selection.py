"""Find a value or a row by its place in an order, without bringing the rest here."""

import numpy as np

from ._columns import Columns, concat, is_sampled, take
from ._exchange import Exchange, Table

# This is radix selection, with digits of so many bits.
DIGIT_BITS = 16


def select_bits(exchange: Exchange, pieces: Table, rank: int) -> int:
    """Return the value that sorting would put at a rank, among arrays of uint64.

    No value moves. Each pass counts one digit among those that agree in all before it.
    """
    value = 0
    for shift in range(64 - DIGIT_BITS, -1, -DIGIT_BITS):
        counts = np.zeros(1 << DIGIT_BITS, np.int64)
        for digits, of_piece in exchange.gather(_count_digits, pieces, shift=shift):
            counts[digits] += of_piece
        digit = int(np.searchsorted(np.cumsum(counts), rank, side="right"))
        rank -= int(counts[:digit].sum())
        value |= digit << shift
        pieces = exchange.map(_with_digit, pieces, shift=shift, digit=digit)
    return value


def first_to_reach(
    exchange: Exchange, table: Table, names: list[str], wanted: int
) -> tuple[list[int] | None, int]:
    """Add up the column ``change``, of ones and minus ones, in the order of ``names``.

    Return the values of the first row at which the sum is as wanted, or else at its
    greatest; and that sum. There is no such row if the sum is never positive.
    """
    keyed = exchange.map(_with_one_key, table, names=names)
    samples = exchange.gather(_sample_keys, keyed, share=exchange.sampled_share)
    splits = exchange.balanced_splits(samples, exchange.count(keyed))
    arrivals = exchange.route_by_range(keyed, splits, "key")
    ranges = exchange.map(_running_sums, arrivals)
    totals, peaks = np.array(exchange.gather(_total_and_peak, ranges)).T
    before = np.cumsum(totals) - totals
    reached = min(wanted, int((before + peaks).max()))
    if reached <= 0:
        return None, 0
    place = np.argmax(before + peaks >= reached)
    own = reached - before[place]
    return exchange.gather(_values_at_sum, [ranges[place]], own=own)[0], reached


def _with_one_key(rows: Columns, names: list[str]) -> Columns:
    """Big-endian integers in a row order as their bytes do."""
    values = np.column_stack([rows[name] for name in names]).astype(">u8")
    return {"key": values.view(f"S{8 * len(names)}").ravel(), "change": rows["change"]}


def _integers_of(keys: np.ndarray) -> np.ndarray:
    return keys[:, None].view(">u8").astype(np.uint64)


def _sample_keys(rows: Columns, share: float) -> np.ndarray:
    return rows["key"][is_sampled(_integers_of(rows["key"]).sum(axis=1), share)]


def _running_sums(pieces: list[Columns]) -> Columns:
    rows = concat(pieces)
    rows = take(rows, np.argsort(rows["key"]))
    return {"key": rows["key"], "sum": np.cumsum(rows["change"], dtype=np.int64)}


def _total_and_peak(rows: Columns) -> tuple[int, int]:
    sums = np.append(0, rows["sum"])
    return int(sums[-1]), int(sums.max())


def _values_at_sum(rows: Columns, own: int) -> list[int]:
    return _integers_of(rows["key"][rows["sum"] == own])[0].tolist()


def _digits(values: np.ndarray, shift: int) -> np.ndarray:
    return (values >> np.uint64(shift)).astype(f"uint{DIGIT_BITS}")


def _count_digits(values: np.ndarray, shift: int) -> tuple[np.ndarray, np.ndarray]:
    """Return arrays, since Dask would send each entry of a dictionary on its own."""
    counts = np.bincount(_digits(values, shift))
    digits = np.flatnonzero(counts)
    return digits, counts[digits]


def _with_digit(values: np.ndarray, shift: int, digit: int) -> np.ndarray:
    return values[_digits(values, shift) == digit]
