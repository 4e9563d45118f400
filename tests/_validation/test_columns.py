"""Every argument with a value for each sample or pair, in every container."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_graphhac import Dendrogram, graph_from_pairs, graph_hac
from sklearn_graphhac.metrics import cut_scores, dendrogram_purity
from sklearn_graphhac.plotting import plot_dendrogram, plot_heatmap

pytestmark = pytest.mark.filterwarnings("error")

LARGE = 2**60
PATH = np.diag([3.0, 2.0, 1.0], 1)
TREE = Dendrogram([[0, 1], [2, 3], [4, 5]], [1, 2, 3])


class Tensor:
    """What matters of PyTorch's, which is too large to install for the tests.

    Its items are tensors that are hashed by their address, and NumPy cannot read one
    that has a gradient or the type bfloat16.
    """

    def __init__(self, values, dtype=None, has_gradient=True):
        self._values = np.asarray(values)
        self._has_gradient = has_gradient
        self.dtype = dtype or f"torch.{self._values.dtype}"
        self.shape = self._values.shape

    @property
    def ndim(self):
        return len(self.shape)

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return map(Tensor, self._values)

    def __array__(self, dtype=None, copy=None):
        assert not self._has_gradient and self.dtype != "torch.bfloat16"
        return self._values

    def detach(self):
        return Tensor(self._values, self.dtype, has_gradient=False)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self._values.astype(np.float32), has_gradient=False)


CONTAINERS = {
    "list": list,
    "NumPy's scalars": lambda values: list(np.array(values)),
    "objects": lambda values: np.array(values, object),
    "nullable": lambda values: pd.Series(values).convert_dtypes(),
    "categories": pd.Categorical,
    "polars": pl.Series,
    "Arrow": lambda values: pa.chunked_array([values[:1], values[1:]]),
    "Arrow's scalars": lambda values: list(pa.array(values)),
    "tensor": Tensor,
    "tensor's items": lambda values: list(Tensor(values)),
    "Series of those": lambda values: pd.Series(np.fromiter(Tensor(values), object)),
}


def labels_under(**arguments):
    return graph_hac(PATH, **arguments).cut(similarity_threshold=0.1).tolist()


@pytest.mark.parametrize("column", CONTAINERS.values(), ids=CONTAINERS)
def test_each_argument_reads_each_container(column):
    values = [LARGE, LARGE, LARGE + 1, LARGE + 1]
    assert labels_under(cannot_link_groups=column(values)) == [0, 1, 1, 2]
    assert labels_under(cannot_link_groups=column([-1, -1, 5, 5])) == [0, 0, 0, 1]
    tree = graph_hac(PATH, sample_weight=column([1.5, 2, 3, 4]))
    assert tree.sample_weight.tolist() == [1.5, 2, 3, 4]

    graph, ids = graph_from_pairs(column(values), column([7] * 4), column([1, 2, 4, 3]))
    assert (ids.dtype, ids.tolist()) == (np.int64, [7, LARGE, LARGE + 1])
    assert graph.toarray()[0].tolist() == [0, 2, 4]

    assert cut_scores(column(values), TREE).ari[1] == 1
    assert TREE.to_newick(column([5, 6, 7, 8])) == TREE.to_newick("5678")
    ax = plot_dendrogram(TREE, labels=column([5, 6, 7, 8]), ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_xticklabels()] == list("5678")
    ax = plot_heatmap(PATH, TREE, labels=column(values), ax=Figure().subplots())
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == [str(LARGE), str(LARGE + 1)]


@pytest.mark.parametrize(
    "groups",
    [
        pd.Series(pd.Categorical([LARGE, LARGE + 1, None, None])),
        pd.CategoricalIndex([LARGE, LARGE + 1, None, None]),
        pd.Series([LARGE, LARGE + 1, None, None], dtype="int64[pyarrow]"),
        pa.array([LARGE, LARGE + 1, None, None]).dictionary_encode(),
        pl.Series([1, 2, None, None]).cast(pl.Datetime("ns")),
        pl.Series([LARGE, LARGE + 1, LARGE + 2, LARGE + 3]).cast(pl.Decimal(30)),
        ["a", "a\0", None, None],
        pd.Series(list("abcd"), index=["detach", "to_pylist", "cpu", "float"]),
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_values_that_nearly_agree_stay_distinct(groups):
    assert labels_under(cannot_link_groups=groups) == [0, 0, 0, 0]


def test_tensors_as_pairs_and_in_tuples():
    assert labels_under(cannot_link=Tensor([[0, 1]])) == [0, 1, 1, 1]
    groups = list(zip(Tensor([1, 1, 1, 2]), Tensor([3, 3, 4, 4]), strict=True))
    assert labels_under(cannot_link_groups=groups) == [0, 1, 1, 1]
    with pytest.raises(ValueError, match="sample indices"):
        labels_under(must_link=np.ma.array([[0, 1]], mask=[[0, 1]]))


def test_a_matrix_of_both_signs_is_no_list_of_pairs():
    signs = sparse.csr_array(([1, -1], ([0, 1], [3, 2])), (4, 4))
    for name in "must_link", "cannot_link":
        with pytest.raises(ValueError, match=f"{name} has negative .*matrix > 0"):
            labels_under(**{name: signs})
    with pytest.raises(ValueError, match="negative"):
        labels_under(must_link=signs.minimum(0))
    assert labels_under(cannot_link=signs.minimum(0)) == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("number", "text"), [(102, "102"), (102.0, "102"), (102, "0102"), (b"102", "102")]
)
def test_an_id_that_is_also_text_warns(number, text):
    with pytest.warns(UserWarning, match=f"1 of .*{text!r} and {number!r}"):
        _, ids = graph_from_pairs([number, 7], ["a", text], [1, 1])
    assert len(ids) == 4
    with pytest.warns(UserWarning, match="cannot_link_groups come both as text"):
        labels_under(cannot_link_groups=[number, text, None, None])
    assert len(graph_from_pairs([number], ["A-102"], [1])[1]) == 2


def as_bfloat16(values):
    bits = np.float32(values).view(np.uint32)
    return Tensor(((bits + 0x8000) & 0xFFFF0000).view(np.float32), "torch.bfloat16")


@pytest.mark.parametrize(
    "column",
    [
        lambda scores: scores.astype(np.float16),
        lambda scores: list(scores.astype(np.float16)),
        lambda scores: pa.array(scores.astype(np.float16)),
        lambda scores: pa.chunked_array([scores.astype(np.float32)]),
        lambda scores: pd.Series(scores, dtype="Float32"),
        lambda scores: pd.Series(scores.astype(np.float32), dtype="category"),
        lambda scores: pl.Series(scores, dtype=pl.Float32),
        lambda scores: list(Tensor(scores.astype(np.float32))),
        as_bfloat16,
    ],
)
def test_a_narrow_score_meets_the_threshold_that_it_was_written_as(column):
    scores = np.arange(1, 101) / 100
    graph, _ = graph_from_pairs(range(100), range(100, 200), column(scores))
    labels = graph_hac(graph).cut(similarity_threshold=scores)
    assert_array_equal(labels[:100] == labels[100:], scores[:, None] >= scores)


def test_every_float16_keeps_its_value():
    scores = np.arange(1, 0x7C00, dtype=np.uint16).view(np.float16)
    graph, _ = graph_from_pairs([0] * len(scores), range(1, 0x7C00), scores)
    assert_array_equal(graph[[0]].data.astype(np.float16), scores)


def test_no_pairs_give_no_labels(tmp_path):
    graph, ids = graph_from_pairs(*[pd.Series([], dtype="float32")] * 3)
    tree = graph_hac(graph, threshold=0.5, cannot_link_groups=ids)
    tree.save(tmp_path / "tree.npz")
    saved = Dendrogram.load(tmp_path / "tree.npz")
    for each in tree, saved, pickle.loads(pickle.dumps(tree)):
        assert each.n_leaves == len(each.leaf_order()) == len(ids) == 0
        assert each.cut(similarity_threshold=0.5).shape == (0,)
        assert each.cut(similarity_threshold=[0.5, 0.9]).shape == (0, 2)
    assert (tree.to_linkage().shape, tree.to_newick()) == ((0, 4), ";")
    with pytest.raises(ValueError, match="no samples"):
        dendrogram_purity([], tree)
    with pytest.raises(ValueError, match="no samples"):
        plot_dendrogram(tree)
    with pytest.raises(ValueError):
        tree.leaf_order(np.empty((0, 2)))
