"""Work with a fitted model: ask about its pairs, and learn from the answers."""

from ._calibration import calibrate_threshold, suggest_pairs

__all__ = ["calibrate_threshold", "suggest_pairs"]
