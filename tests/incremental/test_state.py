"""What the estimator refuses, what a failure leaves, and what it holds."""

import copy
import pickle
import subprocess
import sys
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from constrained import CHECKS_OF_LABEL_NUMBERS
from numpy.testing import assert_array_equal, assert_equal
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_graphhac import IncrementalGraphClustering
from sklearn_graphhac._core import Workers

X = make_blobs(400, 30, centers=4, random_state=0)[0]
dense_or_sparse = pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])


@parametrize_with_checks(
    [IncrementalGraphClustering()],
    expected_failed_checks=lambda _: CHECKS_OF_LABEL_NUMBERS,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"metric": "precomputed"}, "as they arrive"),
        ({"metric": "precomputed_similarity"}, "as they arrive"),
        ({"metric": "seuclidean"}, "fitted to the data"),
        ({"metric": "mahalanobis"}, "fitted to the data"),
        ({"n_clusters": None}, "n_clusters"),
        ({"n_clusters": 3, "distance_threshold": 1}, "must be 'auto' or None"),
        ({"distance_threshold": np.nan}, "distance_threshold"),
        ({"relabel": "no"}, "relabel"),
    ],
)
def test_bad_parameters_are_refused(options, cause):
    model = IncrementalGraphClustering(**options)
    with pytest.raises(ValueError, match=cause):
        model.partial_fit(X)
    assert vars(model) == model.get_params()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda model: model.partial_fit(X[:, :5]), "5 features"),
        (lambda model: model.partial_fit(X[:0]), "0 sample"),
        (lambda model: model.partial_fit(X * np.nan), "NaN"),
        (lambda model: model.remove([3, 400]), "such as 400"),
        (lambda model: model.remove(0), "removed before"),
        (lambda model: model.remove([1.0]), "integers"),
        (lambda model: model.remove(model.all_labels_ == 1), "by a mask"),
        (lambda model: model.remove([2**64 - 1]), f"such as {2**64 - 1}"),
    ],
)
def test_a_bad_call_names_its_cause_and_changes_nothing(call, cause):
    model = IncrementalGraphClustering().fit(X).remove(0)
    before = copy.deepcopy(model.__getstate__())
    with pytest.raises(ValueError, match=cause):
        call(model)
    assert_equal(model.__getstate__(), before)


def test_the_metric_and_the_column_names_stay():
    frame = pd.DataFrame(X).add_prefix("x")
    model = IncrementalGraphClustering().partial_fit(frame)
    with pytest.raises(ValueError, match="feature names"):
        model.partial_fit(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="cannot change to 'cosine'"):
        model.set_params(metric="cosine").partial_fit(frame)
    assert model.set_params(metric="l2").partial_fit(frame).n_samples_seen_ == 800


def test_an_estimator_without_samples_says_so():
    model = IncrementalGraphClustering()
    with pytest.raises(NotFittedError):
        model.remove([0])
    model.fit(X).remove(range(400))
    for call in (
        lambda: model.predict(X),
        lambda: model.score(X),
        lambda: model.cut(2),
        lambda: model.cut(similarity_threshold=0.5),
    ):
        with pytest.raises(ValueError, match="All samples were removed"):
            call()


@dense_or_sparse
@pytest.mark.parametrize("method", ["partial_fit", "remove"])
def test_an_interrupt_in_any_kernel_changes_nothing(monkeypatch, container, method):
    model = IncrementalGraphClustering().fit(container(X[:350]))
    argument = container(X[350:]) if method == "partial_fit" else np.arange(0, 350, 3)
    before = copy.deepcopy(model.__getstate__())
    expected = getattr(copy.deepcopy(model), method)(argument)
    run = Workers.run
    for n_allowed in range(1000):
        allowed = iter(range(n_allowed))

        def run_or_interrupt(*arguments, allowed=allowed, **options):
            if next(allowed, None) is None:
                raise KeyboardInterrupt
            return run(*arguments, **options)

        monkeypatch.setattr(Workers, "run", run_or_interrupt)
        try:
            getattr(model, method)(argument)
            break
        except KeyboardInterrupt:
            assert_equal(model.__getstate__(), before)
    assert n_allowed > 10
    assert_equal(model.__getstate__(), expected.__getstate__())


@dense_or_sparse
def test_copies_go_their_own_ways(container):
    first = IncrementalGraphClustering().fit(container(X[:300]))
    second = copy.copy(first)
    first.partial_fit(container(X[300:350]))
    before = copy.deepcopy(first.__getstate__())
    second.partial_fit(container(X[350:]))
    assert_equal(first.__getstate__(), before)


@dense_or_sparse
def test_the_user_may_overwrite_batches_and_attributes(container):
    plain, disturbed = IncrementalGraphClustering(), IncrementalGraphClustering()
    for rows in np.split(X.astype(np.float32), 4):
        plain.partial_fit(container(rows))
        batch = container(rows.copy())
        disturbed.partial_fit(batch)
        assert_equal(disturbed.__getstate__(), plain.__getstate__())
        (batch.data if sparse.issparse(batch) else batch)[:] = 7
        disturbed.all_labels_[:] = disturbed.sample_ids_[:] = 7


def test_batches_may_differ_in_container_and_precision():
    rows = np.round(X * 8) / 8
    rows[300:] += 1e-9  # which float32 cannot hold
    whole = IncrementalGraphClustering().fit(rows)
    for first, second in [(np.asarray, sparse.csc_matrix), (sparse.coo_array, list)]:
        model = IncrementalGraphClustering().fit(first(np.float32(rows[:300])))
        model.partial_fit(second(rows[300:]))
        assert abs(model.graph_.matrix - whole.graph_.matrix).max() < 1e-13


def test_it_goes_on_in_a_new_process(tmp_path):
    jobs = []
    for rows in (X, X[:, :2], sparse.csr_array(X)):
        model = IncrementalGraphClustering(6).fit(rows[:300]).remove([5, 6])
        jobs.append((model, rows[300:]))
    for cut in {}, {"distance_threshold": 9}, {"distance_threshold": "auto"}:
        model = IncrementalGraphClustering(**cut)
        model.fit(
            X[:300], None, np.arange(300) % 4, cannot_link_groups=np.arange(300) // 2
        )
        jobs.append((model.correct(must_merge=[(1, 2)]), X[300:]))
    joblib.dump(jobs, tmp_path / "jobs")
    program = (
        "import joblib, pickle, sys\n"
        f"jobs = joblib.load({str(tmp_path / 'jobs')!r}, mmap_mode='r')\n"
        "models = [model.partial_fit(X).remove([7, 301]) for model, X in jobs]\n"
        "pickle.dump(models, sys.stdout.buffer)"
    )
    output = subprocess.check_output([sys.executable, "-c", program])
    for (model, rows), theirs in zip(jobs, pickle.loads(output), strict=True):
        model.partial_fit(rows).remove([7, 301])
        assert_array_equal(theirs.all_labels_, model.all_labels_)
        assert_equal(theirs.changes_, model.changes_)
        assert_array_equal(theirs.dendrogram_.children, model.dendrogram_.children)


@dense_or_sparse
def test_a_pickle_holds_the_rows_once_and_nothing_of_removed_ones(rng, container):
    rows = rng.random((100, 2000))
    model = IncrementalGraphClustering().fit(container(rows[:90]))
    model.partial_fit(container(rows[90:])).remove([3])
    stored = pickle.dumps(model)
    assert stored.count(rows[4].tobytes()) == 1
    assert rows[3].tobytes() not in stored


@pytest.fixture
def traced():
    tracemalloc.start()
    yield
    tracemalloc.stop()


@dense_or_sparse
def test_memory_follows_the_rows_held(rng, container, traced):
    model = IncrementalGraphClustering(1).fit(container(rng.random((100, 500))))
    held = []
    for _ in range(10):
        model.partial_fit(container(rng.random((100, 500))))
        model.remove(model.sample_ids_[:100])
        held.append(tracemalloc.get_traced_memory()[0])
    # One batch has 400,000 bytes.
    assert held[-1] - held[1] < 200_000


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_a_batch_does_not_copy_all_rows(monkeypatch, rng, metric):
    monkeypatch.setattr(
        "sklearn_graphhac.neighbors._updates._routes.PIECE_VALUES", 99999
    )
    rows = rng.normal(size=(4505, 8)) @ rng.normal(size=(8, 1500))
    model = IncrementalGraphClustering(1, metric=metric, n_neighbors=5).fit(rows[:4500])
    tracemalloc.start()
    model.partial_fit(rows[4500:])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes / 4
