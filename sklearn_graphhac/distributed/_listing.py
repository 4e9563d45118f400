"""Which files a user's paths stand for, as the store is now."""

import os
import re
from fnmatch import fnmatchcase
from glob import has_magic
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

from dask.utils import natural_sort_key

from .._validation import warn
from ._locations import Location

# Some writers add the codec, as in the name part.parquet.gzip.
PARQUET_SUFFIX = re.compile(
    r"\.(parquet|parq|pq)(\.(gzip|gz|snappy|zstd|zst|lz4|brotli|br))?$", re.IGNORECASE
)
# A workdir may lie within the folder of its edges.
WORKDIR_ENTRY = re.compile(r"terahac-round-\d+|terahac-draft-.*|terahac\.json")
# These formats keep the files of earlier versions, which only their logs tell apart.
TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


class ListedFile(NamedTuple):
    """A file that may hold rows."""

    location: Location
    # Otherwise it counts only if it starts as a Parquet file does.
    must_be_parquet: bool
    hive_values: dict[str, str | None]  # the columns that its folders give
    # Beside Parquet files, other suffixes mark backups and unfinished files.
    has_odd_suffix: bool = False


def list_files(locations: list[Location]) -> list[ListedFile]:
    """Expand files, folders and globs, in their order. No file comes twice."""
    files: dict[tuple, ListedFile] = {}
    for location in locations:
        for file in _files_at(location):
            key = location.filesystem, _identity(file.location)
            if key not in files or files[key].has_odd_suffix:
                files[key] = file
    return list(files.values())


def _files_at(location: Location) -> list[ListedFile]:
    store, path = location.filesystem, location.path
    with location.reaching():
        store.invalidate_cache()
        if store.isfile(path):
            return [ListedFile(location, True, _hive_values(path))]
        is_glob = has_magic(path) and not store.exists(path)
        paths = _expand_glob(location) if is_glob else _find(location)
        if not paths:
            raise FileNotFoundError("No file is there.")
    _warn_of_table_logs(location, paths)
    # Some tools mark a folder in an object store by a key that ends with a slash.
    visible = [
        each for each in paths if not (each.endswith("/") or _is_hidden(each, path))
    ]
    uses_suffixes = any(map(_has_parquet_suffix, visible))
    return [
        ListedFile(
            location.moved_to(each),
            _has_parquet_suffix(each),
            _hive_values(each.removeprefix(path)),
            uses_suffixes and _has_other_suffix(each),
        )
        for each in sorted(visible, key=natural_sort_key)
    ]


def _expand_glob(location: Location) -> list[str]:
    paths: list[str] = []
    for path, details in location.filesystem.glob(location.path, detail=True).items():
        is_file = details["type"] == "file" and not details.get("islink")
        paths += [path] if is_file else _find(location.moved_to(path))
    return paths


def _find(location: Location, above: tuple[str, ...] = ()) -> list[str]:
    """List all files beneath a path. fsspec takes a link to a folder for a file."""
    if not location.is_local:
        return location.filesystem.find(location.path)
    path, target = Path(location.path), _identity(location)
    if not path.is_dir():
        return [location.path] if os.path.lexists(path) else []
    if target in above:  # a link has led in a circle
        return []
    within = (location / name for name in os.listdir(path))
    return [file for each in within for file in _find(each, (*above, target))]


def _identity(location: Location) -> str:
    return os.path.realpath(location.path) if location.is_local else location.path


def _hive_values(path: str) -> dict[str, str | None]:
    """Read the folders of a path such as ``kind=a/part-0.parquet``."""
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return {
        unquote(name): None if value == HIVE_NULL else unquote(value)
        for name, value in pairs
    }


def _has_parquet_suffix(path: str) -> bool:
    return bool(PARQUET_SUFFIX.search(path))


def _has_other_suffix(path: str) -> bool:
    return bool(PurePosixPath(path).suffix) and not _has_parquet_suffix(path)


def _is_hidden(path: str, given: str) -> bool:
    """Whether the path leads through a hidden name that the user did not spell out."""
    names, given_names = path.split("/"), given.split("/")
    pairs = zip(names, given_names, strict=False)
    n_shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
    patterns = list(filter(_is_hidden_name, given_names[n_shared:]))
    return any(
        not any(fnmatchcase(name, pattern) for pattern in patterns)
        for name in filter(_is_hidden_name, names[n_shared:])
    )


def _is_hidden_name(name: str) -> bool:
    """Follow pyarrow's rule. But as in Spark, ``_kind=a`` is a hive partition."""
    if name.startswith("_"):
        return "=" not in name
    return name.startswith(".") or bool(WORKDIR_ENTRY.fullmatch(name))


def _warn_of_table_logs(location: Location, paths: list[str]) -> None:
    for folder, name in TABLE_LOGS.items():
        if any(f"/{folder}/" in path for path in paths):
            warn(
                f"{location} is a {name} table, whose log is not read: rows that were "
                "deleted or rewritten may count too. Pass its current files as a list."
            )
