"""What all estimators share: a fit that is all or nothing, cuts, and pickling."""

import copy
import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from .._core import FORMAT, check_format
from ..constraints import SideInformation, ZeroWeightRows
from ..graph import DeferredGraph, SimilarityGraph
from ..incremental import Clusters, HeldSamples
from ..neighbors import KeptNeighbors
from ..tree import Dendrogram

# A pickle holds the states of these attributes, and never their classes.
STORED_TYPES: dict[str, type[Any]] = {
    "dendrogram_": Dendrogram,
    "_distance_tree": Dendrogram,
    "graph_": SimilarityGraph,
    "_deferred_graph": DeferredGraph,
    "_side": SideInformation,
    "_zero_weight_rows": ZeroWeightRows,
    "_tree_of_kept": Dendrogram,
    "_samples": HeldSamples,
    "_neighbors": KeptNeighbors,
    "_clusters": Clusters,
}


class TreeEstimator(ClusterMixin, BaseEstimator):
    """An estimator whose labels come from a dendrogram."""

    labels_: np.ndarray
    dendrogram_: Dendrogram
    # What a fit may set, besides the attributes that end in an underscore.
    _fitted_state: ClassVar[tuple[str, ...]] = ()

    @property
    def _tree_of_heights(self) -> Dendrogram:
        """The tree, for a reader that needs none of its similarities."""
        return self.dendrogram_

    @contextmanager
    def _fitting(self) -> Iterator[Self]:
        """Yield an unfitted copy, which takes this one's place unless its fit fails."""
        draft = copy.copy(self)
        for name in vars(self):
            if name in self._fitted_state or (name.endswith("_") and name[0] != "_"):
                delattr(draft, name)
        yield draft
        self.__dict__ = draft.__dict__

    def cut(
        self,
        n_clusters: int | Sequence[int] | None = None,
        *,
        similarity_threshold: float | Sequence[float] | None = None,
        distance_threshold: float | Sequence[float] | None = None,
        min_cluster_size: int = 1,
        max_cluster_size: int | None = None,
    ) -> np.ndarray:
        """Cut the fitted tree another way. The estimator does not change.

        Parameters
        ----------
        n_clusters, similarity_threshold, distance_threshold : default=None
            Exactly one of them, as in :meth:`Dendrogram.cut`.
        min_cluster_size : int, default=1
            Samples in smaller clusters get the label -1.
        max_cluster_size : int, default=None
            Larger clusters are split further down the tree.

        Returns
        -------
        labels : ndarray of shape (n_samples,) or (n_samples, n_values)
            A sequence of values gives one column for each.
        """
        check_is_fitted(self)
        tree = self._tree_of_heights
        if similarity_threshold is not None:
            tree = self.dendrogram_
        return tree.cut(
            n_clusters,
            similarity_threshold=similarity_threshold,
            distance_threshold=distance_threshold,
            min_cluster_size=min_cluster_size,
            max_cluster_size=max_cluster_size,
        )

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "format": FORMAT}
        for name in _stored_names(state):
            state[name] = state[name].__getstate__()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "pickled estimator")
        attributes = {name: value for name, value in state.items() if name != "format"}
        for name in _stored_names(state):
            attributes[name] = object.__new__(STORED_TYPES[name])
            attributes[name].__setstate__(state[name])
        # An earlier format lacks the parameters that came after it.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {
            each.name: each.default
            for each in parameters
            if each.default is not each.empty
        }
        self.__dict__.update(defaults | attributes)


def _stored_names(state: dict[str, Any]) -> list[str]:
    return [name for name in STORED_TYPES if state.get(name) is not None]
