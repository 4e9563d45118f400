"""A fit that gains or loses samples: update the lists, grow again, and go on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core import Workers
from .._validation import check_integer, is_auto
from ..graph import GraphOptions
from ..incremental import HeldSamples, check_metric_suits_batches
from ..labeling import Rule
from ..neighbors import update_lists
from ._fit import Fit
from ._growing import grow, with_threshold
from ._labelling import Labelling, label
from ._plan import Plan


@dataclass(frozen=True)
class Update:
    """The checked parameters of one call."""

    options: GraphOptions
    rule: Rule
    workers: Workers

    @classmethod
    def of(
        cls, estimator: Any, options: GraphOptions, rule: Rule, workers: Workers
    ) -> "Update":
        """Check what only the incremental estimator has."""
        check_metric_suits_batches(options.metric)
        if not isinstance(estimator.relabel, bool | np.bool_):
            raise ValueError(
                f"relabel must be True or False, got {estimator.relabel!r}."
            )
        rule = rule._replace(relabels=bool(estimator.relabel))
        count, threshold = estimator.n_clusters, estimator.distance_threshold
        if threshold is not None:
            if not (count is None or is_auto(count)):
                raise ValueError(
                    "A distance_threshold decides the number of clusters, so "
                    f"n_clusters must be 'auto' or None, got {count!r}."
                )
            value = Plan(options, distance_threshold=threshold).rule.value
            rule = rule._replace(criterion="distance_threshold", value=value)
        elif not is_auto(count):
            name = "n_clusters, if not 'auto' and without a distance_threshold,"
            rule = rule._replace(value=check_integer(name, count))
        return cls(options, rule, workers)

    def start(self, rows: Any) -> Fit:
        """Return a fit without samples, which will hold rows like these."""
        held = HeldSamples.none_like(rows, self.options.metric, self.options.seed)
        return Fit(None, Labelling(held.ids, self.rule, held.ids), held=held)

    def add(self, fit: Fit, rows: Any) -> Fit:
        """Return the fit with a batch of checked rows."""
        old = _held_by(fit)
        held = old.with_batch(rows, self.workers.for_work(rows.size))
        return self._refit(fit, held, np.arange(old.n_vertices), fit.labelling)

    def remove(self, fit: Fit, sample_ids: Any) -> Fit:
        """Return the fit without some samples."""
        is_kept = _held_by(fit).mask_without(sample_ids)
        held, places = _held_by(fit).select(is_kept, self.workers)
        previous = fit.labelling.select(is_kept)
        if held.n_vertices == 0:
            return Fit(None, previous, held=held)
        return self._refit(fit, held, places, previous)

    def _refit(
        self, fit: Fit, held: HeldSamples, places: np.ndarray, previous: Labelling
    ) -> Fit:
        """The first vertices had these places in the fit."""
        options, rule, workers = self.options, self.rule, self.workers
        samples = held.to_samples()
        assert samples.points is not None
        count = options.count_neighbors(held.n_vertices)
        # Rows of an extreme size change the scale of all distances.
        is_same = fit.search is not None and held.metric == _held_by(fit).metric
        state = fit.search if is_same else None
        search = update_lists(
            state, places, samples.points, count, options.search, workers
        )
        own = replace(search.lists.extended(held.n_vertices, count), reach=np.inf)
        plan = Plan(options, **{rule.criterion: rule.value})
        plan, _ = with_threshold(samples, plan, workers, own)
        rule = rule._replace(value=plan.rule.value)
        hierarchy = grow(samples, plan, workers, own)
        n_removed = len(fit.labelling.labels) - len(previous.labels)
        labelling = label(hierarchy, rule, workers, previous, n_removed)
        return Fit(hierarchy, labelling, held=held, search=search)


def _held_by(fit: Fit) -> HeldSamples:
    assert fit.held is not None
    return fit.held
