"""A folder that holds the files of one run.

A manifest in the folder lists each file that d12jax wrote, with its checksum. The next run replaces
exactly those. Any other file, and any that has been edited since, belongs to the user and is kept.
"""

import contextlib
import hashlib
import itertools
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path

import orjson

from d12jax.core import storage
from d12jax.core.errors import InputError
from d12jax.core.notes import note
from d12jax.io import saved

Content = bytes | Iterator[bytes]
RESULT = "result.json"
_MANIFEST = ".d12jax-files.json"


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
    if not status.st_ino:  # Some file systems do not number their files.
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _among(paths: Iterable[Path], inputs: Collection[Path]) -> list[Path]:
    """Those paths that are one of the inputs, under any name."""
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
    """Turn a fault of the disk into an error for the user."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def write_run(
    folder: Path,
    files: Mapping[Path, Content],
    inputs: Collection[Path],
    is_new: bool,
    unlisted: Callable[[Path], list[Path]],
) -> None:
    """Write some files of a run in its folder.

    If the run `is_new`, delete the files of the one before. `unlisted` finds those from
    its result, if the folder has no manifest.
    """
    listed = _read_manifest(folder)
    if listed is None:
        listed = {path: _checksum(path) for path in unlisted(folder / RESULT)}
    try:
        for path, content in files.items():
            if os.path.lexists(path) and not _is_ours(path, listed):
                _set_aside(path)
            write_files({path: content})
            listed[path] = _checksum(path)
        if is_new:
            earlier = listed.keys() - files.keys()
            now_inputs = set(_among(earlier, inputs))
            for path in sorted(earlier - now_inputs):
                _delete(path, folder, listed)
                del listed[path]
    finally:
        _write_manifest(folder, listed)


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def _is_ours(path: Path, listed: Mapping[Path, str]) -> bool:
    """Whether the file is as d12jax wrote it."""
    if path.name == RESULT and saved.is_result(path):
        return True
    return path in listed and not path.is_symlink() and listed[path] == _checksum(path)


def _set_aside(path: Path) -> None:
    """Rename a file of the user's, to the first name that is free."""
    for number in itertools.count(1):
        kept = path.with_name(f"{path.stem}.kept-{number}{path.suffix}")
        if not os.path.lexists(kept):
            break
    with _explained(kept):
        path.rename(kept)
    warnings.warn(note("file_set_aside", path=str(path), kept=kept.name).message, stacklevel=2)


def _delete(path: Path, folder: Path, listed: Mapping[Path, str]) -> None:
    if not os.path.lexists(path):
        return
    if not _is_ours(path, listed):
        warnings.warn(note("edited_file_kept", path=str(path)).message, stacklevel=2)
        return
    with _explained(path):
        path.unlink()
    for parent in path.relative_to(folder).parents[:-1]:
        with contextlib.suppress(OSError):  # Only an empty folder can be removed.
            (folder / parent).rmdir()


def _read_manifest(folder: Path) -> dict[Path, str] | None:
    """The checksum of each listed file, or None if there is no manifest."""
    try:
        checksums = orjson.loads((folder / _MANIFEST).read_bytes())
        listed = {folder / name: checksum for name, checksum in checksums.items()}
        return {path: checksum for path, checksum in listed.items() if _is_inside(path, folder)}
    except (OSError, ValueError, AttributeError):
        return None


def _is_inside(path: Path, folder: Path) -> bool:
    """Neither the name nor a link may lead out of the folder."""
    if not path.is_relative_to(folder) or ".." in path.relative_to(folder).parts:
        return False
    return path.resolve().is_relative_to(folder.resolve())


def _write_manifest(folder: Path, listed: Mapping[Path, str]) -> None:
    checksums = {path.relative_to(folder).as_posix(): listed[path] for path in listed}
    if checksums:
        in_order = dict(sorted(checksums.items()))
        write_files({folder / _MANIFEST: saved.dumps(in_order)})
