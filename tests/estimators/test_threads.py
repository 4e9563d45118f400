"""Fits beside other threads: taking turns, a fork, and the end of the main thread."""

import os
import pickle
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_blobs

from sklearn_graphhac import GraphAgglomerativeClustering, IncrementalGraphClustering

X = make_blobs(1600, 30, random_state=0)[0]
START = """
import atexit, os, signal, threading, time
from sklearn.datasets import make_blobs
from threadpoolctl import threadpool_info
import sklearn_graphhac as hac

X = make_blobs(2000, 30, random_state=0)[0]

def fit_all():
    models = [
        hac.GraphAgglomerativeClustering(3, refine=True, n_jobs=2),
        hac.AgglomerativeClustering(3, n_jobs=2),
        hac.IncrementalGraphClustering(3, n_jobs=2),
    ]
    print(*(len(set(model.fit_predict(X))) for model in models), flush=True)
"""


def output_of(program):
    command = [sys.executable, "-c", START + textwrap.dedent(program)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def test_batches_from_several_threads_take_turns():
    model = IncrementalGraphClustering()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(model.partial_fit, np.split(X, 8)))
    assert_array_equal(model.sample_ids_, np.arange(len(X)))
    expected = IncrementalGraphClustering().fit(X).graph_.matrix
    assert_allclose(np.sort(model.graph_.matrix.data), np.sort(expected.data))


def test_removals_take_turns_and_readers_see_whole_models():
    model = IncrementalGraphClustering(3).fit(X[:800])

    def work(number):
        model.remove(np.arange(50) + 50 * number)
        model.partial_fit(X[800:].reshape(8, 100, -1)[number])
        stored = pickle.loads(pickle.dumps(model))
        assert len(stored.all_labels_) == stored.graph_.n_samples
        assert len(stored.probabilities_) == len(stored.sample_ids_)
        assert len(set(model.predict(X[:100]))) == 3
        return model.probabilities_

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(8)))
    assert_array_equal(model.sample_ids_, np.arange(400, 1600))
    assert len(model.probabilities_) == 1200


def test_threads_that_ask_for_a_missing_graph_get_the_same(rng):
    model = GraphAgglomerativeClustering(linkage="ward").fit(rng.random((6100, 2)))
    assert "graph_" not in dir(model)
    with ThreadPoolExecutor(4) as pool:
        graphs = list(pool.map(lambda _: model.graph_, range(4)))
    assert all(graph is graphs[0] for graph in graphs)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork.")
def test_a_child_fits_whatever_another_thread_was_doing_at_the_fork():
    program = """
        def blas_threads():
            return [each["num_threads"] for each in threadpool_info()]

        shared = hac.IncrementalGraphClustering(3).fit(X[:500])
        before = blas_threads()
        is_over = threading.Event()

        def keep_fitting():
            while not is_over.is_set():
                shared.fit(X[:500])

        threading.Thread(target=keep_fitting).start()
        for _ in range(12):
            time.sleep(0.011)
            if (child := os.fork()) == 0:
                signal.alarm(20)
                is_right = shared.partial_fit(X[500:600]).n_samples_seen_ == 600
                os._exit(0 if is_right and blas_threads() == before else 1)
            if status := os.waitpid(child, 0)[1]:
                break
        is_over.set()
        print(status)
    """
    assert output_of(program) == ["0"]


def test_fits_go_on_after_the_main_thread_has_ended():
    program = """
        def outlive():
            threading.main_thread().join()
            fit_all()

        threading.Thread(target=outlive).start()
        atexit.register(fit_all)
    """
    assert output_of(program) == ["3 3 3", "3 3 3"]
