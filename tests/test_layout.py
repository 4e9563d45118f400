"""Imports run one way, and every public name is documented."""

import re
from pathlib import Path

import pytest

import sklearn_graphhac
from sklearn_graphhac import datasets, distributed, metrics, plotting

SOURCE = Path(__file__).parents[1] / "sklearn_graphhac"
BASE = {"_core", "graph", "tree"}
MAY_IMPORT = {
    "_core": set(),
    "graph": {"_core"},
    "tree": {"_core"},
    "hac": BASE,
    "metrics": BASE,
    "spectral": BASE | {"hac"},
    "distributed": BASE | {"hac"},
    "estimators": BASE | {"hac", "spectral", "metrics"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    texts = [path.read_text("utf-8") for path in (SOURCE / package).glob("*.p[yx]*")]
    assert texts
    assert set(re.findall(r"from \.\.(\w*)", "".join(texts))) <= MAY_IMPORT[package]


@pytest.mark.parametrize(
    "module", [sklearn_graphhac, datasets, distributed, metrics, plotting]
)
def test_public_names_have_an_example_and_a_page(module):
    listing = (SOURCE.parent / "doc" / "api.rst").read_text()
    for name in module.__all__:
        if callable(getattr(module, name)):
            assert ">>>" in getattr(module, name).__doc__
            assert name in listing
