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
from d12jax.io.exchange import Exchange, is_inside, locked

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
    continues: str | None,
    unlisted: Callable[[Path], list[Path]],
) -> str:
    """Write some files of a run in its folder, all or none. Returns the checksum of its result.

    Args:
        continues: The checksum of the run that the files are added to. With None, they replace
            the run that is there.
        unlisted: It finds the files of that run from its result, if the folder has no manifest.
    """
    exchange = Exchange(folder)
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with _explained(folder), locked(folder):
        try:
            exchange.recover()
        except (ValueError, TypeError):
            raise InputError(f"{exchange.work} is damaged. Delete it.") from None
        listed = _read_manifest(folder)
        if listed is None:
            listed = {path: _checksum(path) for path in unlisted(folder / RESULT)}
        if continues is not None and listed.get(folder / RESULT, continues) != continues:
            raise InputError(f"{folder} holds another run now. Save this one whole, or elsewhere.")
        outdated = set(listed.keys() - files.keys() if continues is None else ())
        read = _among(outdated, inputs)
        outdated -= set(read)
        try:
            checksums = _exchange(exchange, files, listed, outdated)
        finally:
            exchange.recover()
        for path in outdated:
            for parent in path.relative_to(folder).parents[:-1]:
                with contextlib.suppress(OSError):  # Only an empty folder can be removed.
                    (folder / parent).rmdir()
    if read and outdated:
        values = {"folder": str(folder), "name": read[0].name, "count": len(listed) - len(read)}
        warnings.warn(note("run_replaced", **values).message, stacklevel=2)
    return checksums.get(folder / RESULT, "")


def _exchange(
    exchange: Exchange, files: Mapping[Path, Content], listed: dict[Path, str], outdated: set[Path]
) -> dict[Path, str]:
    """Returns the new manifest. The result goes out first and comes in last."""
    folder = exchange.folder
    checksums = {path: checksum for path, checksum in listed.items() if path not in outdated}
    for path, content in files.items():
        with _explained(path):
            draft = exchange.stage(path, [content] if isinstance(content, bytes) else content)
        checksums[path] = _checksum(draft)
    by_name = {path.relative_to(folder).as_posix(): own for path, own in sorted(checksums.items())}
    exchange.stage(folder / _MANIFEST, [saved.dumps(by_name)])

    old = [folder / _MANIFEST] if os.path.lexists(folder / _MANIFEST) else []
    for path in filter(os.path.lexists, [*files, *sorted(outdated)]):
        if _is_ours(path, listed):
            old.append(path)
        elif path in files:
            _set_aside(path)
        else:
            warnings.warn(note("edited_file_kept", path=str(path)).message, stacklevel=2)
    exchange.commit(
        old=sorted(old, key=lambda path: path.name != RESULT),
        new=sorted([*files, folder / _MANIFEST], key=lambda path: path.name == RESULT),
    )
    return checksums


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


def _read_manifest(folder: Path) -> dict[Path, str] | None:
    """The checksum of each listed file, or None if there is no manifest."""
    try:
        checksums = orjson.loads((folder / _MANIFEST).read_bytes())
        listed = {folder / name: checksum for name, checksum in checksums.items()}
        return {path: checksum for path, checksum in listed.items() if is_inside(path, folder)}
    except (OSError, ValueError, AttributeError):
        return None
