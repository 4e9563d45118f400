import gc
import os
from pathlib import Path

# Idle threads would spin on the core that the other test process needs. The libraries
# read these as they load, and child processes inherit them.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from narrow_integers import narrow_default_integers

from sklearn_graphhac._core import workers
from sklearn_graphhac.hac import _algorithms
from sklearn_graphhac.neighbors import _routes as search_routes
from sklearn_graphhac.neighbors._approximate import _cell_search, _rare_columns
from sklearn_graphhac.points import _problem, _routes
from sklearn_graphhac.points._engines import _by_nearest_clusters, _cluster_lists

# Child processes must import the installed package, not an unbuilt checkout.
os.environ["PYTHONSAFEPATH"] = "1"
# The tests give pynndescent little to do, so its code need not be optimised.
os.environ["NUMBA_OPT"] = "0"
# Numba would serve that slow code to later programs too, such as the benchmarks.
os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parents[1] / "build" / "numba")

# The other tests run each kernel as users do, on a thread that Ctrl-C can abandon.
KERNELS_IN_CALLERS_THREAD = {
    "constraints",
    "hac",
    "incremental",
    "labeling",
    "metrics",
    "points",
    "spectral",
    "test_routes.py",
}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the longest tests, so that no process is left alone with them."""
    items.sort(key=lambda item: item.path.name != "test_hostile.py")


def pytest_collection_finish():
    """Spare every later garbage collection the objects of all the imports."""
    gc.freeze()
    gc.set_threshold(20_000)  # most objects die by their counts, so collect less often


@pytest.fixture(autouse="GRAPHHAC_NARROW_INTEGERS" in os.environ)
def narrow_integers():
    """With that variable set, every test runs as under NumPy 1 on Windows."""
    with narrow_default_integers():
        yield


@pytest.fixture(autouse=True)
def without_waiting_for_threads(request, monkeypatch):
    """On tiny inputs, starting a thread for each kernel takes most of the time."""
    if {request.path.name, request.path.parent.name} & KERNELS_IN_CALLERS_THREAD:
        monkeypatch.setattr(
            workers, "run_interruptibly", lambda kernel, task, _: kernel(task)
        )


@pytest.fixture
def rng():
    """One for each test: a shared one would tie the data to the tests' order."""
    return np.random.default_rng(0)


@pytest.fixture
def small_parts(monkeypatch):
    """Make small graphs take many rounds of many parts."""
    monkeypatch.setattr(_algorithms, "PART_CAP", 60)
    monkeypatch.setattr(_algorithms, "FINISH_EDGES", 5)
    monkeypatch.setattr(_algorithms, "STALLED_SHARE", 0.001)


@pytest.fixture
def small_cells(monkeypatch):
    """Let the search by cells take few rows, and not give them up as too few."""
    monkeypatch.setattr(search_routes, "APPROXIMATE_ROWS", 100)
    monkeypatch.setattr(_cell_search, "PAIR_COST", 0)


@pytest.fixture
def costly_exact_search(monkeypatch):
    """Let the search by rare columns take few rows, as if there were many more."""
    exact_cost = _rare_columns._exact_cost
    monkeypatch.setattr(search_routes, "APPROXIMATE_ROWS", 100)
    monkeypatch.setattr(_rare_columns, "LEAST_EXACT_RATIO", 0)
    monkeypatch.setattr(
        _rare_columns, "_exact_cost", lambda each: 10 * exact_cost(each)
    )


@pytest.fixture
def own_ties(monkeypatch):
    """Let each route of linkage on points keep its ties, as on a large input."""
    monkeypatch.setattr(_problem, "SMALL_POINTS", 0)


@pytest.fixture
def large_path(own_ties, monkeypatch):
    """Keep the smallest input out of the matrix, and make its lists run out."""
    monkeypatch.setattr(_routes, "MATRIX_POINTS", 1)
    monkeypatch.setattr(_cluster_lists, "SEARCHED_LENGTH", 3)
    for name in ("LAST_BY_PAIRS", "LAST_CLUSTERS", "LIST_LENGTH"):
        monkeypatch.setattr(_by_nearest_clusters, name, 3)
