"""From a tree and its graph to labels."""

from ._continuation import Continuation
from ._fitted import FittedTree
from ._kernels import number_by_heap
from ._labels import Rule, label_layers, label_on_graph, without_small
from ._layers import split_clusters
from ._overlaps import Overlaps, heaviest_of_each
from ._partitions import Network, intersect
from ._ranks import MOST_NEIGHBORS
from ._score import PartitionScore
from ._threshold import THRESHOLD_NEIGHBORS, choose_threshold
