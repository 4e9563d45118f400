"""The scores of all cuts of a tree."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..metrics import CutScores, cut_scores
from ..tree import Dendrogram
from ._style import new_axes


def plot_cut_scores(
    y: ArrayLike | CutScores,
    tree: Dendrogram | ArrayLike | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw ARI and NMI against the number of clusters, and mark the best of each.

    Parameters
    ----------
    y : array-like of shape (n_samples,) or CutScores
        The class of each sample, or what :func:`~.metrics.cut_scores` returned.
    tree : Dendrogram or array-like of shape (n_samples - 1, 4), default=None
        A tree or a SciPy linkage matrix; needed unless ``y`` holds the scores.
    ax : matplotlib.axes.Axes, default=None
        By default, those of a new figure.

    Returns
    -------
    ax : matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_graphhac.plotting import plot_cut_scores
    >>> ax = plot_cut_scores([0, 0, 1], [[0, 1, 1.0, 2], [2, 3, 4.0, 3]])
    >>> ax.lines[0].get_label()
    'ARI (best 1.00, at 2)'
    """
    if not isinstance(y, CutScores):
        if tree is None:
            raise ValueError(
                "Pass the classes and a tree, or the result of cut_scores."
            )
        y = cut_scores(y, tree)
    ax = new_axes() if ax is None else ax
    for name, scores in [("ARI", y.ari), ("NMI", y.nmi)]:
        best = int(scores.argmax())
        label = f"{name} (best {scores[best]:.2f}, at {y.n_clusters[best]})"
        ax.plot(y.n_clusters, scores, marker="o", markevery=[best], label=label)
    ax.set(xscale="log", xlabel="number of clusters", ylabel="score")
    # The legend gets a band of its own, above any score.
    ax.set_ylim(top=1.22)
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.legend(loc="upper right")
    return ax
