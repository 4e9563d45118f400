"""Run the recipes, and keep what each prints for the manual.

Each script ends by checking its own result. Name some to run only those.
"""

import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
RECIPES = [
    "topics",
    "near_duplicates",
    "bertopic_topics",
    "bertopic_online",
    "datamapplot_map",
    "splink_pairs",
    "scanpy_graph",
    "seaborn_clustermap",
]


def run(name: str) -> bool:
    """Return whether a recipe passed."""
    print(f"== {name}", flush=True)
    command = [sys.executable, FOLDER / f"{name}.py"]
    result = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    print(result.stdout, end="", flush=True)
    if result.returncode == 0 and result.stdout:
        (FOLDER / "output" / f"{name}.txt").write_text(result.stdout, "utf-8")
    return result.returncode == 0


if __name__ == "__main__":
    failed = [name for name in sys.argv[1:] or RECIPES if not run(name)]
    sys.exit(f"These failed: {', '.join(failed)}" if failed else 0)
