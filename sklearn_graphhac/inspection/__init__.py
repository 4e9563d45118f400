"""Work with a fitted model: show what it found, learn from answers, keep its ids."""

from ._calibration import calibrate_threshold, suggest_pairs
from ._lasting_ids import carry_ids
from ._summary import Summary, summarize

__all__ = ["Summary", "calibrate_threshold", "carry_ids", "suggest_pairs", "summarize"]
