"""The folder of finished rounds. doc/formats.rst describes its files.

The graph of a round is written bucket by bucket. Each edge is stored at both its ends.
Repeats are summed in ascending order, so both ends hold the very same number: best
edges then form trees around mutual pairs.

A round counts once its manifest is there, which is written last.
"""

import json
import os
import re
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from distributed import Client

from .._core import FORMAT, Reduction, Workers, check_format
from ..graph import CsrArrays, EdgeList
from ._columns import Columns, run_starts
from ._ids import INTEGERS
from ._locations import Folder, StorageOptions

MANIFEST = "terahac.json"
ROUND_MANIFEST = "round.json"
ROUND_FOLDER = re.compile(r"terahac-round-\d{5,}")
OWN_FILE = re.compile(
    r"(?P<table>edges|vertices|merges|ids)-\d{5,}\.parquet|\.[0-9a-f]{32}\.draft"
)
# The columns that hold each vertex's three most similar neighbours.
BEST_EDGES = ("best", "second", "third")


@dataclass(frozen=True)
class Round:
    """What is left after a round. Round 0 is the input."""

    number: int
    n_vertices: int  # that still have an edge
    n_edges: int
    greatest: float  # similarity of any edge
    n_parts: int  # files of merges
    n_buckets: int  # files of edges, and of vertices
    bytes_shuffled: int
    id_kind: str = INTEGERS  # round 0 alone says what the user's ids are
    n_id_files: int = 0


def file_name(table: str, index: int) -> str:
    """Name the file of one bucket or part."""
    return f"{table}-{index:05d}.parquet"


class Workdir:
    """The rounds of one run. It never removes a file that it did not write."""

    def __init__(self, url: str | os.PathLike[str], options: StorageOptions) -> None:
        self.rounds: list[Round] = []
        self.root = Folder("workdir", url, options)
        self.root.make()
        # A store that cannot be listed should fail before all edges are read.
        self.root.names()

    def open(self, identity: dict[str, Any], client: Client) -> None:
        """Claim the folder for a run, or read the rounds that this run has made."""
        names = self.root.names()
        n_folders = sum(bool(ROUND_FOLDER.fullmatch(name)) for name in names)
        if n_folders and MANIFEST not in names:
            raise ValueError(
                f"{self.root} holds rounds but no {MANIFEST}. Choose another folder."
            )
        if MANIFEST not in names:
            _write_json(self.root, MANIFEST, identity)
        stored = _read_json(self.root, MANIFEST)
        if differences := [key for key in identity if stored.get(key) != identity[key]]:
            raise ValueError(
                f"{self.root} belongs to a run with other "
                f"{' and '.join(differences)}. Choose another folder."
            )
        if not all(client.run(_has_manifest, self.root).values()):
            raise ValueError(
                f"Not all workers see {self.root}. Choose a shared folder, "
                "or the URL of an object store."
            )
        for number in range(n_folders):
            try:
                self.rounds.append(_read_round(self.folder(number)))
            except DamagedFile:
                if number + 1 < n_folders or not self._can_write(number):
                    raise
        self._tidy()

    def folder(self, number: int) -> Folder:
        """Return the folder of a round."""
        return self.root / f"terahac-round-{number:05d}"

    def begin(self) -> None:
        """Make the folder of the next round."""
        self.discard()
        self.folder(len(self.rounds)).make()

    def discard(self) -> None:
        """Remove what was written of a round that was not committed."""
        self._remove(len(self.rounds), "edges", "vertices", "merges", "ids")

    def commit(self, finished: Round) -> None:
        """Make a round count."""
        _write_json(self.folder(finished.number), ROUND_MANIFEST, asdict(finished))
        self.rounds.append(finished)
        self._tidy()

    def _can_write(self, number: int) -> bool:
        """Whether the graph is still there from which a round is made."""
        return number == 0 or file_name("edges", 0) in self.folder(number - 1).names()

    def _tidy(self) -> None:
        """Remove the graph that the last round replaced, but not round 0's ids."""
        replaced = len(self.rounds) - 2
        if replaced > 0:
            self._remove(replaced, "edges", "vertices")
        elif replaced == 0:
            self._remove(replaced, "edges")

    def _remove(self, number: int, *tables: str) -> None:
        folder = self.folder(number)
        for name in sorted(folder.names()):
            if (own := OWN_FILE.fullmatch(name)) and own["table"] in (None, *tables):
                folder.remove(name)


class DamagedFile(ValueError):
    """A manifest is missing, or was not written to its end."""


def _has_manifest(root: Folder) -> bool:
    return MANIFEST in root.names()


def _read_round(folder: Folder) -> Round:
    content = _read_json(folder, ROUND_MANIFEST)
    if "splits" in content:  # format 1
        content["n_buckets"] = len(content.pop("splits")) + 1
    return Round(**content)


def _write_json(folder: Folder, name: str, content: dict[str, Any]) -> None:
    folder.write(name, json.dumps({"format": FORMAT, **content}).encode())


def _read_json(folder: Folder, name: str) -> dict[str, Any]:
    path = folder.masked(f"{folder.path}/{name}")
    try:
        content = dict(json.loads(folder.read(name)))
    except (FileNotFoundError, TypeError, ValueError) as error:
        raise DamagedFile(
            f"{path} is missing or damaged. Choose another workdir."
        ) from error
    check_format(content, f"file {path}")
    del content["format"]
    return content


class Summary(NamedTuple):
    """What is left in one bucket."""

    n_vertices: int
    n_entries: int
    greatest: float


def describe_round(
    number: int, buckets: list[Summary], n_parts: int, bytes_shuffled: int
) -> Round:
    """Add up what the buckets report."""
    n_vertices, n_entries, greatest = zip(*buckets, strict=True)
    return Round(
        number=number,
        n_vertices=sum(n_vertices),
        n_edges=sum(n_entries) // 2,
        greatest=max(greatest),
        n_parts=n_parts,
        n_buckets=len(buckets),
        bytes_shuffled=bytes_shuffled,
    )


def add_repeats(entries: EdgeList) -> CsrArrays:
    """Sum the edges between the same ends, and drop loops."""
    return entries.compress(Reduction.SUM, Workers(), mirror=False)


def strongest_entries(sources: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the place of the first greatest value in each run of sources."""
    starts = run_starts(sources)
    greatest = np.maximum.reduceat(values, starts)
    lengths = np.diff(starts, append=len(sources))
    places = np.flatnonzero(values == np.repeat(greatest, lengths))
    return places[run_starts(sources[places])]


def write_bucket(
    bucket: int,
    ids: np.ndarray,
    sizes: np.ndarray,
    edges: CsrArrays,
    vertices: Columns,
    folder: Folder,
) -> Summary:
    """Write folded edges between places in ``ids``, and their sources, by rising id."""
    own = np.searchsorted(ids, np.asarray(vertices["vertex"]))
    sources = edges.sources
    target_sizes = sizes[edges.neighbors]
    columns = {
        "target": ids[edges.neighbors],
        "weight": edges.values,
        "target_size": target_sizes,
    }
    folder.write_table(file_name("edges", bucket), columns)

    degrees = np.diff(edges.offsets)[own]
    greatest = np.zeros(len(own))
    vertices = vertices | {"degree": degrees}
    has_edges = degrees > 0
    similarities = edges.values / (sizes[sources] * target_sizes)
    for name in BEST_EDGES:  # a short row repeats its first edge
        best = strongest_entries(sources, similarities)
        vertices[name] = vertices["vertex"].copy()
        vertices[name][has_edges] = columns["target"][best]
        greatest[has_edges] = np.maximum(greatest[has_edges], similarities[best])
        similarities[best] = -1
    folder.write_table(file_name("vertices", bucket), vertices | {"greatest": greatest})
    return Summary(int(has_edges.sum()), len(sources), float(greatest.max(initial=0)))
