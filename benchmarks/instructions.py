"""Count the kernels' instructions with Valgrind, where caches have no say."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

import sklearn_graphhac

TREE_PROGRAM = """
import sys
from scipy.sparse import load_npz
from sklearn_graphhac import graph_hac
graph_hac(load_npz(sys.argv[1]), epsilon=float(sys.argv[2]), n_jobs=1)
"""


SEARCH_PROGRAM = """
import sys
import numpy as np
sys.path.insert(0, sys.argv[1])
from sklearn_graphhac import similarity_graph
X = np.load(sys.argv[2])[: int(sys.argv[3])]
similarity_graph(X, metric="cosine", neighbor_search=sys.argv[4], n_jobs=1)
"""


def _profile(program: str, *arguments: object) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        counts = Path(folder, "counts")
        valgrind = ["valgrind", "--quiet", "--tool=cachegrind", "--cache-sim=no"]
        valgrind.append(f"--cachegrind-out-file={counts}")
        python = [sys.executable, "-c", program, *map(str, arguments)]
        # Idle threads of BLAS would spin, and be counted.
        serial = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(
            [*valgrind, *python], check=True, capture_output=True, env=serial
        )
        return counts.read_text().splitlines()


def count_all_instructions(X: np.ndarray, search: str) -> int:
    """Return those of a graph of X, beyond those of a graph of its first few rows."""
    package = Path(sklearn_graphhac.__path__[0]).parent
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "X.npy")
        np.save(path, X)
        whole, start = (
            int(_profile(SEARCH_PROGRAM, package, path, n_rows, search)[-1].split()[1])
            for n_rows in (len(X), 50)
        )
    return whole - start


def count_instructions(graph: sparse.csr_array, epsilon: float) -> int:
    """Return those of this package's compiled functions, in one ``graph_hac``."""
    with tempfile.TemporaryDirectory() as folder:
        matrix = Path(folder, "graph.npz")
        sparse.save_npz(matrix, graph, compressed=False)
        lines = _profile(TREE_PROGRAM, matrix, epsilon)
    total, is_ours = 0, False
    for line in lines:
        if line.startswith("fn="):
            is_ours = "graphhac" in line
        elif is_ours and line[0].isdigit():
            total += int(line.split()[1])
    return total
