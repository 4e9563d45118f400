"""After any batches, removals and corrections, every answer holds."""

import numpy as np
import pytest
from constrained import assert_only_bans_part
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import same_partition
from scipy.spatial.distance import pdist, squareform
from streams import CUTS, CorrectedStream, assert_changes_are_true

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.points import LINKAGE_ROUTES

SEEDS = st.integers(0, 2**32)
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_graphhac.InputWarning")


def batch_fit(stream):
    model, arguments = stream.model, stream.knowledge.arguments
    arguments["must_merge"] = arguments.pop("must_link")
    return GraphAgglomerativeClustering(
        None,
        distance_threshold=model.distance_threshold,
        metric=model.metric,
        n_neighbors=model.n_neighbors,
        compute_full_tree=False,
    ).fit(stream.container(stream.rows), **arguments)


@pytest.mark.parametrize("relabel", [True, False])
@pytest.mark.parametrize("cut", CUTS, ids=str)
@settings(max_examples=10)
@given(SEEDS, st.sampled_from([1, 1, 4]))
def test_no_answer_is_ever_broken(cut, relabel, seed, min_size):
    stream = CorrectedStream(seed, relabel=relabel, min_cluster_size=min_size, **cut)
    model, ever_used = stream.model, set()
    for before in stream:
        if len(stream.ids):
            stream.knowledge.assert_obeyed_by(model.all_labels_)
        if stream.named == {}:  # the correction was refused
            assert_array_equal(model.all_labels_, list(before.values()))
            continue
        if stream.weight_choices is None:
            assert_changes_are_true(model, before, ever_used)
        if not relabel:
            named = {before[key] for pair in stream.named or [] for key in pair}
            moved = [key for key in model.changes_.moved if stream.weights[key]]
            assert {before[key] for key in moved} <= named | {-1}


@settings(max_examples=40)
@given(SEEDS, st.sampled_from([0.05, 0.5, 2.0, 8.0, "auto"]))
def test_a_threshold_gives_the_partition_of_one_fit(seed, threshold):
    stream = CorrectedStream(seed, distance_threshold=threshold)
    for _ in stream:
        if stream.knowledge.weights.any():
            expected = batch_fit(stream)
            assert same_partition(stream.model.all_labels_, expected.labels_)
            assert_array_equal(stream.model.all_labels_ < 0, expected.labels_ < 0)


@settings(max_examples=15)
@given(SEEDS)
def test_the_graph_and_the_tree_are_those_of_one_fit(seed):
    stream = CorrectedStream(seed, distance_threshold=2.0)
    for _ in stream:
        if stream.knowledge.weights.any():
            model, expected = stream.model, batch_fit(stream)
            assert_array_equal(model.graph_.vertex_of, expected.graph_.vertex_of)
            if model.graph_.n_vertices == model.graph_.n_samples:  # so nothing ties
                matrices = (each.graph_.matrix.toarray() for each in (model, expected))
                assert_allclose(*matrices, 1e-7)
                assert_array_equal(model.dendrogram_.children, expected.children_)


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([{}, {"distance_threshold": "auto"}]))
def test_each_vertex_has_its_nearest_allowed_neighbours(seed, cut):
    stream = CorrectedStream(seed, (0.5, 1, 3), **cut)
    model = stream.model
    for _ in stream:
        if (allowed := model._fit.allowed) is None:
            continue
        members = np.eye(model.graph_.n_vertices)[model.graph_.vertex_of]
        distances = squareform(pdist(stream.rows[members.argmax(axis=0)], model.metric))
        distances[members.T @ stream.knowledge.banned @ members > 0] = np.inf
        np.fill_diagonal(distances, np.inf)
        expected = np.sort(distances)[:, : allowed.length]
        assert_allclose(allowed.distances, expected, 1e-7, 1e-12)
        listed = np.take_along_axis(distances, allowed.indices, axis=1)
        assert_allclose(
            listed[expected < np.inf], expected[expected < np.inf], 1e-7, 1e-12
        )


@pytest.mark.parametrize("relabel", [True, False])
@pytest.mark.parametrize("cut", [{}, {"distance_threshold": 2.0}], ids=str)
@settings(max_examples=15)
@given(SEEDS)
def test_must_merge_parts_no_rows_unless_a_ban_forces_it(cut, relabel, seed):
    stream = CorrectedStream(seed, (0.5, 1, 3), relabel=relabel, **cut)
    for before in stream:
        # An answer that lifts a ban lets the rows go back to where they belong.
        if stream.named and all(stream.named.values()) and not stream.has_replaced:
            before = np.array(list(before.values()))
            after = stream.model.all_labels_
            assert_only_bans_part(before, after, stream.knowledge.banned)


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([0.05, 0.5, 2.0, 8.0]))
def test_the_touched_components_give_the_partition_of_one_fit(seed, threshold):
    stream = CorrectedStream(seed, distance_threshold=threshold)
    calls = iter(stream)
    for _ in range(stream.n_calls):
        with LINKAGE_ROUTES.force("touched_components"):
            next(calls)
        graph = stream.model.graph_
        if graph is not None:
            rows = stream.rows[stream.knowledge.weights > 0]
            # Copies that a ban parts are tied, and a matrix has its own order of ties.
            if graph.n_vertices > len(np.unique(rows, axis=0)):
                break
            assert same_partition(stream.model.all_labels_, batch_fit(stream).labels_)
