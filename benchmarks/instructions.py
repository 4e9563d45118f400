"""Count the kernels' instructions with Valgrind, where caches have no say."""

import subprocess
import sys
import tempfile
from pathlib import Path

from scipy import sparse

PROGRAM = """
import sys
from scipy.sparse import load_npz
from sklearn_graphhac import graph_hac
graph_hac(load_npz(sys.argv[1]), epsilon=float(sys.argv[2]), n_jobs=1)
"""


def count_instructions(graph: sparse.csr_array, epsilon: float) -> int:
    """Return those of this package's compiled functions, in one ``graph_hac``."""
    with tempfile.TemporaryDirectory() as folder:
        matrix, counts = Path(folder, "graph.npz"), Path(folder, "counts")
        sparse.save_npz(matrix, graph, compressed=False)
        valgrind = ["valgrind", "--quiet", "--tool=cachegrind", "--cache-sim=no"]
        valgrind.append(f"--cachegrind-out-file={counts}")
        program = [sys.executable, "-c", PROGRAM, matrix, str(epsilon)]
        subprocess.run([*valgrind, *program], check=True, capture_output=True)
        lines = counts.read_text().splitlines()
    total, is_ours = 0, False
    for line in lines:
        if line.startswith("fn="):
            is_ours = "graphhac" in line
        elif is_ours and line[0].isdigit():
            total += int(line.split()[1])
    return total
