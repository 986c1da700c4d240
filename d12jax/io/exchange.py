"""Exchange the files of a folder for others, all or none, and one process at a time.

The new files are written to a hidden folder, and a journal lists them. Then the old files move out,
and the new ones move in. While the journal exists, `recover` can put everything back. So the folder
never shows files of both sets, even after a kill.
"""

import contextlib
import errno
import os
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import orjson

from d12jax.core import storage
from d12jax.core.errors import InputError

_WORK = ".d12jax-saving"
_held = threading.local()


@contextlib.contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[None]:
    """Keep other processes and threads out of a folder. The lock ends with its process."""
    held: set[str] = vars(_held).setdefault("folders", set())
    name = os.path.realpath(folder)
    with contextlib.ExitStack() as stack:
        if name not in held:
            try:
                _lock(folder, wait, stack)
            except (BlockingIOError, FileExistsError):
                raise InputError(
                    f"Another run is writing to {folder}. Wait for it, or choose another folder."
                ) from None
            except OSError:
                pass  # Some network disks have no locks.
            held.add(name)
            stack.callback(held.remove, name)
        yield


def _lock(folder: Path, wait: bool, stack: contextlib.ExitStack) -> None:
    if sys.platform == "win32":  # It deletes such a file when the process ends.
        descriptor = os.open(folder / ".d12jax-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        stack.callback(os.close, descriptor)
    else:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # A forked worker may outlive us.


def is_inside(path: Path, folder: Path) -> bool:
    """Neither the name nor a link may lead out of the folder."""
    if not path.is_relative_to(folder) or ".." in path.relative_to(folder).parts:
        return False
    return path.resolve().is_relative_to(folder.resolve())


class Exchange:
    """It works in a folder that is `locked`. Call `recover` first, and again in any case."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.work = folder / _WORK
        self.journal = self.work / "journal"

    def _place(self, part: str, path: Path) -> Path:
        return self.work / part / path.relative_to(self.folder)

    def stage(self, path: Path, pieces: Iterable[bytes]) -> Path:
        """Write what is to become `path`, and return where it waits."""
        draft = self._place("new", path)
        draft.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as stream:
            stream.writelines(pieces)
        return draft

    def commit(self, old: Sequence[Path], new: Sequence[Path]) -> None:
        """Move the `old` files out and the staged ones in, each in their order."""
        names = [os.fsencode(path.relative_to(self.folder)).hex() for path in new]
        storage.write_atomically(self.journal, orjson.dumps(names))
        for path in old:
            _move(path, self._place("old", path))
        for path in new:
            _move(self._place("new", path), path)
        self.journal.unlink()

    def recover(self) -> None:
        """Undo an exchange that did not end, and clear up. It may itself be interrupted."""
        if self.work.is_symlink():
            self.work.unlink()
        if self.journal.exists():
            for name in reversed(orjson.loads(self.journal.read_bytes())):
                path = self.folder / os.fsdecode(bytes.fromhex(name))
                was_moved = is_inside(path, self.folder) and not self._place("new", path).exists()
                if was_moved and path.exists():
                    shutil.move(path, self._place("new", path))
            kept = self.work / "old"
            for file in [file for file in kept.rglob("*") if not file.is_dir()]:
                shutil.move(file, self.folder / file.relative_to(kept))
            self.journal.unlink()
        shutil.rmtree(self.work, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.replace(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # A folder inside may be a link to another disk.
            raise
        shutil.move(source, target)


def settle(folder: Path) -> None:
    """Before a folder is read: wait for a save that goes on, or undo one that was killed."""
    exchange = Exchange(folder)
    if exchange.journal.exists():
        with contextlib.suppress(OSError, ValueError, TypeError), locked(folder):
            exchange.recover()
