"""From a tree and its graph to labels."""

from ._continuation import Continuation
from ._fitted import FittedTree
from ._kernels import number_by_heap
from ._labels import (
    LabelOptions,
    label_automatically,
    label_by_count,
    label_layers,
    refine_threshold_cut,
)
from ._membership import medoids, membership_shares
from ._overlaps import Overlaps
from ._partitions import intersect, renumber
from ._predict import (
    LabelledVertices,
    fingerprint_rows,
    recognize_training_rows,
    voters_by_distances,
    voters_by_similarities,
    voters_of_features,
)
