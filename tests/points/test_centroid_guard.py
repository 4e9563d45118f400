"""What would crash the centroid and median linkage of older versions of SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster import hierarchy

from sklearn_graphhac import linkage
from sklearn_graphhac.points._drop_in import _scipy_linkage

pytestmark = pytest.mark.parametrize("method", ["centroid", "median"])


@pytest.fixture(autouse=True)
def old_scipy(monkeypatch):
    monkeypatch.setattr(_scipy_linkage, "SCIPY_CHECKS_UPDATES", False)


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([1, 1e200, 1e200], "too large"),
        ([[0], [1], [1e154]], "too large"),
        ([-5, 0, 0], "negative"),
    ],
)
def test_invalid_updates_are_refused(method, y, cause):
    with pytest.raises(ValueError, match=cause):
        linkage(y, method)


def test_a_rounded_zero_and_negative_features_pass(method):
    assert_array_equal(
        linkage([-1e-16, 1, 1], method), hierarchy.linkage([0, 1, 1], method)
    )
    X = np.array([[-1.0], [-2.0], [5.0]])
    assert_array_equal(linkage(X, method), hierarchy.linkage(X, method))
