"""Run the benchmarks, and write the tables and the plot that the manual shows."""

import argparse
import csv
import os
import warnings
from pathlib import Path

from . import (
    cluster,
    embeddings,
    fits,
    growth,
    incremental,
    kernels,
    options,
    other_jobs,
    quality,
    rankings,
    recall,
    routes,
    sources,
    sparse_rows,
    thresholds,
)
from .plot import plot_fit_times

TABLES = {
    table.__name__: table
    for module in (
        fits,
        other_jobs,
        embeddings,
        sparse_rows,
        recall,
        kernels,
        options,
        quality,
        thresholds,
        rankings,
        incremental,
        growth,
        routes,
        cluster,
    )
    for table in module.TABLES
}
# They need only generated data, and what pip and Debian ship.
HEADLINES = [
    "growth_of_fits",
    "few_dimensions",
    "against_scikit_learn",
    "exact_search",
    "approximate_search",
]


def cell(value: object) -> str:
    """Round to three digits, which is more than the clocks deserve."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 100 <= value < 1e6 else f"{value:#.3g}"


def main() -> None:
    """Read the command line, and make each table."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "tables",
        nargs="*",
        default=HEADLINES,
        help=f"'all', or some of: {' '.join(TABLES)}",
    )
    parser.add_argument("--data", default="build/data", help="folder of the real sets")
    parser.add_argument(
        "--fashion",
        default=sources.DEBIAN_DATA / "datasets" / "fashion-mnist",
        help="folder of Fashion-MNIST",
    )
    parser.add_argument("--output", type=Path, default=Path("build/results"))
    options = parser.parse_args()
    if unknown := set(options.tables) - {"all", *TABLES}:
        parser.error(f"unknown tables: {', '.join(unknown)}")
    os.environ.update(GRAPHHAC_DATA=options.data, GRAPHHAC_FASHION=str(options.fashion))
    options.output.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", "The tree has .* components")

    for name in TABLES if "all" in options.tables else options.tables:
        print(f"== {name}", flush=True)
        rows = []
        try:
            for row in TABLES[name]():
                rows.append({key: cell(value) for key, value in row.items()})
                print(
                    *(f"{key}={value}" for key, value in rows[-1].items()), flush=True
                )
        except FileNotFoundError as error:
            print(f"The rest of this table is left out: {error}")
        if not rows:
            continue
        with (options.output / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        if name == "growth_of_fits":
            plot_fit_times(rows, options.output / f"{name}.png")


if __name__ == "__main__":
    main()
