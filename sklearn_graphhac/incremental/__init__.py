"""What lasts from one batch to the next: the samples, their clusters and the ids."""

from ._clusters import ClusterOptions, Clusters
from ._ids import describe_changes
from ._samples import HeldSamples, check_metric_suits_batches
