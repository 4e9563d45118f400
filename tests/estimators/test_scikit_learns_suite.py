"""scikit-learn's installed tests, with our classes in place of its own.

Every case that names one of the classes runs, but for one that only version 1.6 has.
The others test its functions ``ward_tree``, ``linkage_tree`` and their private helpers.
"""

import inspect
from importlib import import_module

import pytest

import sklearn_graphhac

CLASSES = ("AgglomerativeClustering", "FeatureAgglomeration")


@pytest.fixture(params=[0, 42])
def global_random_seed(request):
    return request.param


def with_our_classes(mark):
    if mark.name != "parametrize" or mark.args[0] != "Clustering":
        return mark
    ours = [getattr(sklearn_graphhac, each.__name__) for each in mark.args[1]]
    return pytest.mark.parametrize("Clustering", ours).mark


def adopt(module_name):
    module = import_module(f"sklearn.cluster.tests.{module_name}")
    for name in set(CLASSES) & set(vars(module)):
        setattr(module, name, getattr(sklearn_graphhac, name))
    for name, test in vars(module).items():
        if name.startswith("test_") and any(
            each in inspect.getsource(test) for each in CLASSES
        ):
            test.pytestmark = list(
                map(with_our_classes, getattr(test, "pytestmark", []))
            )
            yield name, test


ADOPTED = dict([*adopt("test_hierarchical"), *adopt("test_feature_agglomeration")])
ADOPTED.pop("test_inverse_transform_Xt_deprecation", None)  # we never took Xt
globals().update(ADOPTED)


def test_the_cases_use_our_classes():
    assert len(ADOPTED) >= 20
    for test in ADOPTED.values():
        assert (
            inspect.unwrap(test).__globals__[CLASSES[1]]
            is sklearn_graphhac.FeatureAgglomeration
        )
