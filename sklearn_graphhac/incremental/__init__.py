"""What lasts from one batch to the next: the samples, and the ids of their clusters."""

from ._held_samples import HeldSamples, check_metric_suits_batches
from ._ids import ClusterIds, describe_changes
from ._knowledge import pairs_without
