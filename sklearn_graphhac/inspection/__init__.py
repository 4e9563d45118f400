"""Work with a fitted model: ask about pairs, learn from answers, and keep its ids."""

from ._calibration import calibrate_threshold, suggest_pairs
from ._lasting_ids import carry_ids

__all__ = ["calibrate_threshold", "carry_ids", "suggest_pairs"]
