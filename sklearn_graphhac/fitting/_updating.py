"""A fit whose samples or answers change: update the lists, grow again, and go on."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core import Workers
from .._validation import check_integer, is_auto
from ..graph import GraphOptions, Samples, build_graph, neighbors_in_lists
from ..incremental import HeldSamples, check_metric_suits_batches, pairs_without
from ..labeling import Rule
from ..neighbors import Lists, update_lists
from ._fit import Fit
from ._growing import grow, grow_from_lists, with_threshold
from ._hierarchy import Hierarchy
from ._labelling import Labelling, label_update
from ._plan import Plan
from ._reuse import Reuse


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

    def add(self, fit: Fit, rows: Any, sample_weight: Any, groups: Any) -> Fit:
        """Return the fit with a batch of checked rows."""
        old = _held_by(fit)
        workers = self.workers.for_work(rows.size)
        held = old.with_batch(rows, sample_weight, groups, workers)
        return self._refit(fit, held, np.arange(old.n_vertices))

    def remove(self, fit: Fit, sample_ids: Any) -> Fit:
        """Return the fit without some samples."""
        old = _held_by(fit)
        return self._refit(fit, *old.select(old.mask_without(sample_ids), self.workers))

    def correct(self, fit: Fit, must_merge: Any, cannot_link: Any) -> Fit:
        """Return the fit with more answers."""
        old = _held_by(fit)
        held = old.corrected(must_merge, cannot_link)
        lifted = pairs_without(old.known.cannot_link, held.known.cannot_link)
        return self._refit(fit, held, np.arange(old.n_vertices), old.ids[lifted])

    def _refit(
        self, fit: Fit, held: HeldSamples, places: np.ndarray, freed_ids: Any = ()
    ) -> Fit:
        """The first vertices had these places in the fit."""
        old, workers = _held_by(fit), self.workers
        is_kept = np.isin(old.ids_with_weight, held.ids)
        previous = fit.labelling.select(is_kept)
        if held.n_vertices == 0:
            return Fit(None, previous, held=held)
        # Rows of an extreme size change the scale of all distances.
        state = fit.search if fit.search and held.metric == old.metric else None
        count = self.options.count_neighbors(held.n_vertices)
        search = update_lists(
            state, places, held.points, count, self.options.search, workers
        )
        samples = held.to_samples(workers)
        reuse = None
        if state is not None and state.lists.method == search.lists.method:
            reuse = Reuse.of(fit, held, samples, is_kept)
        lists = search.lists.repeated(held.vertex_of[samples.firsts], workers)
        hierarchy, plan, allowed = self._grow(samples, lists, reuse)
        labelling = label_update(
            hierarchy,
            self.rule._replace(value=plan.rule.value),
            workers,
            previous,
            n_removed=len(is_kept) - len(previous.labels),
            freed=np.flatnonzero(np.isin(held.ids_with_weight, freed_ids)),
        )
        updated = Fit(hierarchy, labelling, held=held, search=search, allowed=allowed)
        return updated.with_placement(partial(self._voters, fit, updated))

    def _grow(
        self, samples: Samples, lists: Lists, reuse: Reuse | None
    ) -> tuple[Hierarchy, Plan, Lists | None]:
        """Also return the plan with its threshold, and any neighbours under bans."""
        options, rule, workers = self.options, self.rule, self.workers
        plan = Plan(options, **{rule.criterion: rule.value})
        own = allowed = None
        if plan.needs_graph or is_auto(rule.value) or not rule.relabels:
            count = options.count_neighbors(samples.n_vertices)
            earlier = reuse.neighbors(count, workers) if reuse else None
            own = neighbors_in_lists(samples, options, lists, workers, earlier)
            if samples.constraints is not None and count:
                allowed = deepcopy(own)  # the graph will reorder the distances
        plan, _ = with_threshold(samples, plan, workers, own)
        if plan.needs_graph:
            return grow(samples, plan, workers, own), plan, allowed
        merges = reuse.merges(plan.stop) if reuse else None
        hierarchy = grow_from_lists(samples, plan, workers, lists, merges)
        if not rule.relabels:  # new samples then find their ids along the edges
            graph = build_graph(hierarchy.samples, options, workers, own)
            hierarchy = replace(hierarchy, known_graph=graph)
        return hierarchy, plan, allowed

    def _voters(self, old: Fit, new: Fit, weightless: np.ndarray) -> np.ndarray:
        """Return the sample whose label each of those of weight 0 takes."""
        held, labels = _held_by(new), new.labelling.labels
        voters = new.nearest_kept(held.weightless_rows, None, self.workers).voters
        if self.rule.relabels:
            return voters
        # One that has a cluster keeps it, if a sample of positive weight is left there.
        before = old.labels[np.isin(_held_by(old).ids, held.ids)]
        before = np.append(before, np.full(len(held.ids) - len(before), -1))[weightless]
        ids, members = np.unique(labels, return_index=True)
        members = members.take(np.searchsorted(ids, before), mode="clip")
        stays = (before >= 0) & (labels[members] == before)
        return np.where(stays & (labels[voters] != before), members, voters)


def _held_by(fit: Fit) -> HeldSamples:
    assert fit.held is not None
    return fit.held
