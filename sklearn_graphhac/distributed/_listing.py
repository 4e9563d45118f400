"""The files that a user's paths stand for, as the store is now.

pyarrow lists the stores, and reads the values of hive partitions. Its rules for hidden
names and for the types of those values would lose rows and ids, and so are not used.
"""

import re
from contextlib import suppress
from fnmatch import fnmatchcase
from glob import has_magic
from itertools import chain, takewhile
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa
from dask.utils import natural_sort_key
from pyarrow import dataset, fs

from .._validation import warn
from ._locations import Location

# Some writers add the codec, as in the name part.parquet.gzip.
PARQUET_SUFFIX = re.compile(
    r"\.(parquet|parq|pq)(\.(gzip|gz|snappy|zstd|zst|lz4|brotli|br))?$", re.IGNORECASE
)
# A workdir may lie within the folder of its edges.
WORKDIR_ENTRY = re.compile(r"terahac-round-\d+|terahac-draft-.*|terahac\.json")
# These formats keep the files of earlier versions, which only their logs tell apart.
# Each has the folder of its log, and a pattern of the files in that.
TABLE_LOGS = {
    "Delta Lake": ("_delta_log", "*"),
    "Hudi": (".hoodie", "*"),
    "Iceberg": ("metadata", "*.metadata.json*"),
}


class ListedFile(NamedTuple):
    """A file that may hold rows."""

    location: Location
    # Otherwise it counts only if it starts as a Parquet file does.
    must_be_parquet: bool
    hive_values: dict[str, str | None]  # the columns that its folders give
    # Beside Parquet files, other suffixes mark backups and unfinished files.
    has_odd_suffix: bool = False


def list_files(locations: list[Location]) -> list[ListedFile]:
    """Expand files, folders and globs, in their order.

    A file comes twice only if links put it into two partitions.
    """
    files: dict[tuple, ListedFile] = {}
    for location in locations:
        for file in _files_at(location):
            values = frozenset(_values_of_whole_path(file.location).items())
            key = location.filesystem, _target(file.location), values
            if key not in files or files[key].has_odd_suffix:
                files[key] = file
    return list(files.values())


def _files_at(location: Location) -> list[ListedFile]:
    store, path = location.filesystem, location.path
    with location.reaching():
        store.invalidate_cache()
        if has_magic(path) and not store.exists(path):
            paths = _expand_glob(location)
        elif _is_file(location, store.info(path)):
            return [ListedFile(location, True, _values_of_whole_path(location))]
        else:
            paths = _files_beneath(location)
        if not paths:
            raise FileNotFoundError("No file is there.")
        _warn_of_table_logs(location, paths)
        visible = [each for each in paths if not _is_hidden(each, path)]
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


def _expand_glob(pattern: Location) -> list[str]:
    paths: list[str] = []
    for name, details in pattern.filesystem.glob(pattern.path, detail=True).items():
        match = pattern.moved_to(name)
        paths += [name] if _is_file(match, details) else _files_beneath(match)
    return paths


def _is_file(location: Location, details: dict) -> bool:
    """Some tools mark a folder in an object store by an empty key of its name."""
    if details["type"] == "file" and details["size"] and not details.get("islink"):
        return True
    location.filesystem.invalidate_cache()
    return not location.filesystem.isdir(location.path)


def _files_beneath(folder: Location) -> list[str]:
    if folder.is_local:
        return _files_on_disk(Path(folder.path))
    store = fs.PyFileSystem(fs.FSSpecHandler(folder.filesystem))
    found = store.get_file_info(fs.FileSelector(folder.path, recursive=True))
    # Other tools mark a folder by a key that ends with a slash.
    return [each.path for each in found if each.is_file and each.path[-1] != "/"]


def _files_on_disk(path: Path, above: tuple[Path, ...] = ()) -> list[str]:
    """The walk of pyarrow follows links in circles, and passes over broken ones."""
    if not path.is_dir():
        return [path.as_posix()]
    if (target := path.resolve()) in above:
        return []
    within = (_files_on_disk(each, (*above, target)) for each in path.iterdir())
    return list(chain.from_iterable(within))


def _target(location: Location) -> str:
    return (
        Path(location.path).resolve().as_posix() if location.is_local else location.path
    )


def _values_of_whole_path(file: Location) -> dict[str, str | None]:
    """A link may lie in a partition, or lead into one."""
    return _hive_values(_target(file)) | _hive_values(file.path)


def _hive_values(path: str) -> dict[str, str | None]:
    """Read the folders of a path such as ``kind=a/part-0.parquet``. The last counts."""
    folders = [folder for folder in path.split("/")[:-1] if "=" in folder]
    names = {unquote(folder.partition("=")[0]): pa.string() for folder in folders}
    partitioning = dataset.HivePartitioning(pa.schema(names))
    keys = partitioning.parse("/".join([*reversed(folders), "file"]))
    return dataset.get_partition_keys(keys)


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
    """Look among the files, and beside the folder of data that holds the first."""
    root = re.sub(r"(/data)?(/[^/]*=[^/]*)*/[^/]*$", "", paths[0])
    for name, (folder, pattern) in TABLE_LOGS.items():
        beside = []
        with suppress(OSError):  # there is no such folder, or it may not be read
            beside = location.filesystem.ls(f"{root}/{folder}", detail=False)
        if any(fnmatchcase(each, f"*/{folder}/{pattern}") for each in paths + beside):
            warn(
                f"{location} is in a table of {name}, whose log is not read: rows that "
                "were deleted or rewritten may count too. Even its current files may "
                "hold rows that a deletion vector hides, so export the table to plain "
                "Parquet with its own library."
            )
