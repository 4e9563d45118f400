"""How the share of true pairs may fall from a tree's first merge to its last.

The merges are grouped into *steps*, between which lie the thresholds that are tried.
A *curve* gives the share of true pairs in each step, and so a precision, a recall and
an F1 for each threshold. Answers weigh the curves of a fixed grid, by Bayes' rule.

A curve is logistic in the *position* of a merge: the logarithm of the pairs so far,
plus a multiple of its height. The first makes the share fall fast enough for the
billions of far pairs, and the second lets it fall most where few merges lie.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from ._joined_pairs import JoinedPairs

N_STEPS = 150
# The slopes of the curves, and the shares at which they start.
SLOPES = (0.5, 1, 2, 4, 8, 16)
FIRST_SHARES = (1, 0.9, 0.7, 0.45, 0.2)
# Most people mistake one answer in a hundred, and some one in ten. Without the latter,
# two wrong answers about far pairs could draw the threshold up to them.
CHANCE_OF_WRONG_SHARE = {0.01: 0.8, 0.1: 0.2}


@dataclass(frozen=True)
class Curves:
    """Threshold i lies before step i, and the last one after all steps."""

    edges: np.ndarray  # the first row of the tree that each threshold leaves out
    n_pairs: np.ndarray  # that each threshold joins
    shares: np.ndarray  # of shape (n_curves, n_steps)
    log_prior: np.ndarray

    @classmethod
    def of(cls, joined: JoinedPairs) -> "Curves":
        """Lay the grid over a tree that has merges."""
        n_samples = joined.tree.n_leaves
        counts, heights = joined.counts[joined.rows], joined.tree.heights[joined.rows]
        positions = _positions(counts.cumsum(), heights, n_samples)
        # Merges of one height share a step, since no threshold parts them.
        tried = np.linspace(positions[0], positions[-1], N_STEPS)
        lasts = np.searchsorted(positions, tried).clip(max=len(heights) - 1)
        starts = np.unique(np.append(0, np.searchsorted(heights, heights[lasts])))
        of_steps = np.add.reduceat(counts, starts)
        centers = np.add.reduceat(positions * counts, starts) / of_steps

        midpoints = np.linspace(centers[0] - 2, centers[-1] + 2, N_STEPS)
        falls = expit(np.multiply.outer(SLOPES, midpoints[:, None] - centers))
        shares = np.multiply.outer(FIRST_SHARES, falls)
        # Most data has from 0.1 to 10 true pairs for each sample. Fewer are more likely
        # than more.
        per_sample = np.interp(midpoints, centers, of_steps.cumsum()) / n_samples
        prior = np.minimum(10 / per_sample, np.sqrt(10 * per_sample)).clip(max=1)
        n_forced_pairs = joined.counts[: joined.rows.start].sum()
        return cls(
            joined.rows.start + np.append(starts, len(heights)),
            np.append(n_forced_pairs, of_steps).cumsum(),
            shares.reshape(-1, len(starts)),
            np.broadcast_to(np.log(prior), shares.shape[:-1]).ravel(),
        )

    def steps_of(self, rows: np.ndarray) -> np.ndarray:
        """Return the step of each merge."""
        return np.searchsorted(self.edges, rows, side="right") - 1

    def chances(self, steps: np.ndarray, same: np.ndarray) -> np.ndarray:
        """Return the chance of each curve, given answers about pairs of these steps."""
        asked, places = np.unique(steps, return_inverse=True)
        n_yes, n_no = np.bincount(places, same), np.bincount(places, ~same)
        log_chances = []
        for wrong_share, prior in CHANCE_OF_WRONG_SHARE.items():
            of_yes = wrong_share + (1 - 2 * wrong_share) * self.shares[:, asked]
            fits = np.log(of_yes) * n_yes + np.log1p(-of_yes) * n_no
            log_chances.append(np.log(prior) + self.log_prior + fits.sum(axis=1))
        return softmax(log_chances).sum(axis=0)

    def scores(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the precision, the recall and the F1, by curve and by threshold."""
        # The pairs that must-links force are true.
        n_true = np.pad(self.shares * np.diff(self.n_pairs), [(0, 0), (1, 0)])
        n_true = self.n_pairs[0] + n_true.cumsum(axis=1)
        n_all_true = n_true[:, -1:]
        precision = np.divide(
            n_true, self.n_pairs, out=np.ones_like(n_true), where=self.n_pairs > 0
        )
        return precision, n_true / n_all_true, 2 * n_true / (self.n_pairs + n_all_true)

    def doubts(self, chances: np.ndarray) -> np.ndarray:
        """Weigh each step by its pairs, and by the doubt whether to join them."""
        _, _, f1 = self.scores()
        chance_of_best = np.bincount(f1.argmax(axis=1), chances, len(self.edges))
        left_out = chance_of_best.cumsum()[:-1].clip(0, 1)
        share_of_pairs = np.diff(self.n_pairs) / self.n_pairs[1:]
        return share_of_pairs * left_out * (1 - left_out)


def _positions(n_pairs: np.ndarray, heights: np.ndarray, n_samples: int) -> np.ndarray:
    """The unit of height is that at which there are as many pairs as samples."""
    is_beyond = (n_pairs >= n_samples) & (heights > 0)
    unit = heights[is_beyond.argmax() if is_beyond.any() else -1] or 1
    # Far outliers would take all the steps.
    return np.log(n_pairs) + 5 * np.minimum(heights, 3 * unit) / unit
