"""A folder that holds the files of one run.

A manifest in the folder lists each file that d12jax wrote, with its checksum. The next run replaces
exactly those. Any other file, and any that has been edited since, belongs to the user and is kept.
"""

import contextlib
import hashlib
import itertools
import os
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

import orjson

from d12jax import storage
from d12jax.errors import InputError
from d12jax.io import saved

Content = bytes | Iterator[bytes]
RESULT = "result.json"
_MANIFEST = ".d12jax-files.json"
# What release 0.1 wrote besides the tables of its JSON, with the start of each file. It kept no
# manifest.
_RELEASED_FILES = {
    "fit": {"ranking.csv": b"model,free,fits,n,aard_percent,"},
    "peaks": {"rejected.csv": b"file,channel,time_s,status,reason"},
    "vle": {"by_system.csv": b"system,rms_x1,", "by_family.csv": b"family,rms_x1,"},
}
_RELEASED_FIGURE = re.compile(
    r"(ranking|influence|(parity|residuals|peak|sensitivities|budget|diagram)-\d+|(series-\d+|wavelength)-[\w-]+)\.png"
)
_HEAD_BYTES = 2**14


def protected_files(inputs: Iterable[str | os.PathLike[str]]) -> set[Path]:
    """The files behind some inputs, by full path. A folder stands for the saved result in it."""
    paths = (Path(os.path.abspath(name)) for name in inputs)
    return {path / RESULT if os.path.isdir(path) else path for path in paths}


def _identity(path: Path) -> tuple[int, int] | str | None:
    """The same for every name of a file, also where the disk ignores the case of letters."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _among(paths: Iterable[Path], inputs: Collection[Path]) -> list[Path]:
    identities = set(map(_identity, inputs)) - {None}
    return [path for path in paths if _identity(path) in identities]


def check_targets(paths: Collection[Path], inputs: Collection[Path]) -> None:
    """Refuse to write over an input or a folder, or into a file."""
    if clashes := _among(paths, inputs):
        raise InputError(
            f"{clashes[0]} is an input of this work and will not be overwritten. "
            "Write somewhere else."
        )
    for path in paths:
        if os.path.isdir(path):
            raise InputError(f"Cannot write {path}: it is a folder.")
        if os.path.isfile(path.parent):
            raise InputError(f"Cannot write {path}: {path.parent} is a file, not a folder.")


def write_files(files: Mapping[Path, Content]) -> None:
    """Write each file atomically, and make its folder if need be."""
    for path, content in files.items():
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            storage.write_atomically(path, content)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def write_run(
    folder: Path, files: Mapping[Path, Content], inputs: Collection[Path], is_new: bool
) -> None:
    """Write some files of a run in its folder.

    If the run `is_new`, delete the files of the one before.
    """
    listed = _read_manifest(folder)
    if listed is None:
        listed = {path: _checksum(path) for path in _released_files(folder)}
    try:
        for path, content in files.items():
            if os.path.lexists(path) and not _is_ours(path, listed):
                _set_aside(path)
            write_files({path: content})
            listed[path] = _checksum(path)
        if is_new:
            earlier = listed.keys() - files.keys()
            for path in sorted(earlier - set(_among(earlier, inputs))):
                _delete(path, folder, listed)
                del listed[path]
    finally:
        names = {path.relative_to(folder).as_posix(): checksum for path, checksum in listed.items()}
        if names:
            write_files({folder / _MANIFEST: saved.dumps(dict(sorted(names.items())))})


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def _is_ours(path: Path, listed: Mapping[Path, str]) -> bool:
    if path.name == RESULT and saved.is_result(path):
        return True
    return path in listed and not path.is_symlink() and listed[path] == _checksum(path)


def _set_aside(path: Path) -> None:
    names = (
        path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in itertools.count(1)
    )
    kept = next(name for name in names if not os.path.lexists(name))
    with _explained(kept):
        path.rename(kept)
    warnings.warn(f"{path} is not as d12jax wrote it, so it is kept as {kept.name}.", stacklevel=2)


def _delete(path: Path, folder: Path, listed: Mapping[Path, str]) -> None:
    if not os.path.lexists(path):
        return
    if not _is_ours(path, listed):
        warnings.warn(
            f"{path} is of an earlier run. It has been edited since, so it is kept.", stacklevel=2
        )
        return
    with _explained(path):
        path.unlink()
    for parent in path.relative_to(folder).parents[:-1]:
        with contextlib.suppress(OSError):  # Only an empty folder can be removed.
            (folder / parent).rmdir()


def _read_manifest(folder: Path) -> dict[Path, str] | None:
    """None if there is none. A name that leads out of the folder is ignored."""
    try:
        names = orjson.loads((folder / _MANIFEST).read_bytes())
        listed = {folder / name: checksum for name, checksum in names.items()}
        inside = [
            path
            for path in listed
            if path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts
        ]
        return {
            path: listed[path] for path in inside if path.resolve().is_relative_to(folder.resolve())
        }
    except (OSError, ValueError, AttributeError):
        return None


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(_HEAD_BYTES)
    except OSError:
        return b""


def _released_files(folder: Path) -> list[Path]:
    """The files of a run that left no manifest.

    They are known by their names and their first lines.
    """
    if not saved.is_result(folder / RESULT):
        return []
    try:
        content = saved.read_result(folder / RESULT)
        headers = {
            name: {column["name"] for column in columns}
            for name, columns in content["tables"].items()
        }
    except (InputError, KeyError, TypeError, AttributeError):
        return []
    found = []
    for name, columns in headers.items():
        path = folder / f"{name}.csv"
        first_line = _head(path).partition(b"\n")[0].decode(errors="replace")
        if name.isidentifier() and columns and all(str(column) in first_line for column in columns):
            found.append(path)
    for name, start in _RELEASED_FILES.get(content.get("kind", ""), {}).items():
        if _head(folder / name).startswith(start):
            found.append(folder / name)
    if b"<title>d12jax" in _head(folder / "report.html"):
        found.append(folder / "report.html")
        found += [
            path for path in folder.glob("figures/*.png") if _RELEASED_FIGURE.fullmatch(path.name)
        ]
    return found
