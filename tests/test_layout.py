"""Imports run one way, and every public name is documented."""

import ast
import re
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest
from included_files import listed_in_header, siblings_of, taken_from_siblings

import sklearn_graphhac
from sklearn_graphhac import datasets, distributed, inspection, metrics, plotting

SOURCE = Path(__file__).parents[1] / "sklearn_graphhac"
MAY_IMPORT = {
    "_core": "",
    "_validation": "_core",
    "neighbors": "_core _validation",
    "tree": "_core _validation neighbors",
    "constraints": "_core _validation tree",
    "graph": "_core _validation neighbors tree constraints",
    "points": "_core _validation neighbors graph tree constraints",
    "components": "_core neighbors graph tree constraints points",
    "hac": "_core _validation graph tree constraints components",
    "spectral": "_core _validation graph tree components hac",
    "labeling": "_core _validation neighbors graph tree constraints hac points "
    "components",
    "incremental": "_core _validation neighbors graph tree constraints labeling",
    "fitting": "_core _validation neighbors graph tree constraints points components "
    "hac spectral labeling incremental",
    "metrics": "_core _validation graph tree hac labeling",
    "plotting": "_core _validation tree labeling metrics inspection",
    "distributed": "_core _validation neighbors graph tree hac",
    "estimators": "_core _validation neighbors graph tree points "
    "spectral labeling incremental fitting",
    "inspection": "_core _validation neighbors graph tree constraints labeling "
    "incremental estimators",
}
RELEASED = {
    "": "Dendrogram GraphAgglomerativeClustering SimilarityGraph SpectralDasguptaTree "
    "datasets graph_hac metrics similarity_graph spectral_tree",
    ".datasets": "degree_weights make_hierarchical_sbm make_rmat make_sbm "
    "make_triangle_instance",
    ".distributed": "DistributedDendrogram terahac",
    ".estimators": "GraphAgglomerativeClustering SpectralDasguptaTree",
    ".graph": "GraphOptions Points SimilarityGraph as_graph similarity_graph",
    ".hac": "graph_hac",
    ".metrics": "CutScores approximation_ratio cut_scores dasgupta_cost "
    "dendrogram_purity",
    ".plotting": "plot_cut_scores plot_dendrogram",
    ".spectral": "spectral_tree",
    ".tree": "Dendrogram Forest children_of",
}
IMPORT = re.compile(
    r"^(?<!TYPE_CHECKING:\n) *from (\.+)([\w.]*) (c?import) (\([^)]*\)|.*)",
    re.MULTILINE,
)
FILES = [path for path in SOURCE.rglob("*.p[yx]*") if path.suffix != ".pyc"]


def package_of(path):
    return path.relative_to(SOURCE).parts[0]


def imports(path):
    """Yield each import's module as dotted parts, its verb and its names."""
    for dots, module, verb, names in IMPORT.findall(path.read_text("utf-8")):
        base = path.relative_to(SOURCE).parts[: -len(dots)]
        yield (*base, *filter(None, module.split("."))), verb, re.findall(r"\w+", names)


def test_every_package_has_its_rule_and_its_tests():
    packages = {path.parent.name for path in SOURCE.glob("*/__init__.py")}
    assert packages == set(MAY_IMPORT)
    assert packages == {
        path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")
    }


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    own = [path for path in FILES if package_of(path) == package]
    used = {parts[0] for path in own for parts, _, _ in imports(path)}
    assert used - {package} <= set(MAY_IMPORT[package].split())


def test_packages_are_used_through_their_init_and_pxd_files():
    for path in FILES:
        assert not re.search(
            r"(?m)^ *(from|c?import) sklearn_graphhac", path.read_text("utf-8")
        )
        for parts, verb, names in imports(path):
            if not parts or parts[0] == package_of(path):
                continue
            if verb == "cimport":
                assert SOURCE.joinpath(*parts).with_suffix(".pxd").exists(), path
            else:
                assert len(parts) == 1, path
                assert not any(name.startswith("_") for name in names), path


INCLUDED = sorted(SOURCE.rglob("*.pxi"))


def test_every_file_of_a_kernel_is_compiled():
    for path in INCLUDED:
        assert path in siblings_of(path)


def test_an_included_file_says_what_it_takes_from_earlier_ones():
    assert sum(map(bool, map(taken_from_siblings, INCLUDED))) > 30
    for path in INCLUDED:
        order = siblings_of(path)
        taken = set()
        for sibling, names in taken_from_siblings(path).items():
            assert order.index(sibling) < order.index(path), (path, names)
            taken |= {(sibling.stem, name) for name in names}
        assert listed_in_header(path) == taken, path


def test_no_imports_form_a_circle():
    needs = {}
    for path in FILES:
        # Others cimport the declarations of a compiled module, and not its source.
        name = path.name if path.suffix == ".pyx" else path.stem
        own = (*path.relative_to(SOURCE).parts[:-1], name)
        for parts, _, names in imports(path):
            is_sibling = parts == own[:-1]
            modules = [(*parts, name) for name in names] if is_sibling else [parts]
            needs.setdefault(own, set()).update(set(modules) - {own})
    assert len(list(TopologicalSorter(needs).static_order())) >= len(needs) > 50


def test_the_name_of_a_constant_has_one_meaning():
    source = "".join(path.read_text("utf-8") for path in SOURCE.rglob("*.py"))
    names = re.findall(r"(?m)^([A-Z][A-Z_]+) = ", source)
    assert len(names) > 200
    assert not {name for name in names if names.count(name) > 1}


def test_private_attributes_stay_within_their_class():
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and re.match(
                r"_(?!_|replace|asdict)", node.attr
            ):
                assert ast.unparse(node.value) in (
                    "self",
                    "cls",
                    "super()",
                ), path


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_stay_where_they_were(module):
    imported = import_module(f"sklearn_graphhac{module}")
    for name in RELEASED[module].split():
        assert name in imported.__all__
        assert hasattr(imported, name)


@pytest.mark.parametrize(
    "module", [sklearn_graphhac, datasets, distributed, inspection, metrics, plotting]
)
def test_public_names_have_an_example_and_a_page(module):
    listing = (SOURCE.parent / "doc" / "api.rst").read_text()
    for name in module.__all__:
        if callable(getattr(module, name)):
            assert ">>>" in getattr(module, name).__doc__
            assert name in listing
