"""Pictures of trees and of their scores. They need the extra ``plot``."""

try:
    import matplotlib
except ImportError as error:
    raise ImportError(
        "sklearn_graphhac.plotting needs Matplotlib. Install the extra: "
        'pip install "sklearn-graphhac[plot]"'
    ) from error

from ._dendrogram import plot_cut_scores, plot_dendrogram
from ._heatmap import plot_heatmap

__all__ = ["plot_cut_scores", "plot_dendrogram", "plot_heatmap"]
