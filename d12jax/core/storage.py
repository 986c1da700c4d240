"""Files that a reader finds whole or not at all, and a cache that only its user can write."""

import contextlib
import hashlib
import os
import stat
import threading
import uuid
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from platformdirs import user_cache_path

_SEAL_LENGTH = hashlib.sha256().digest_size
_HASHED_NAME = "[0-9a-f]" * (2 * _SEAL_LENGTH)
_WRITABLE_BY_OTHERS = stat.S_IWGRP | stat.S_IWOTH
_HAS_OWNERS = hasattr(os, "geteuid")  # Windows has access lists instead, which Python cannot read.

_warned_folders: set[Path] = set()
_warning_lock = threading.Lock()


def write_atomically(path: Path, content: bytes | Iterator[bytes], mode: int = 0o666) -> None:
    """Replace `path` in one step, so that an interruption leaves the old file as it was."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    pieces = [content] if isinstance(content, bytes) else content
    try:
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as stream:
            stream.writelines(pieces)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_sealed(path: Path, content: bytes) -> None:
    """Write atomically, behind a checksum."""
    write_atomically(path, _seal(content) + content)


def read_sealed(path: Path) -> bytes | None:
    """What `write_sealed` wrote, or None if the file is missing, unreadable or damaged."""
    try:
        return _unsealed(path.read_bytes())
    except OSError:
        return None


def cache_folder() -> Path:
    """Where the caches are kept: `D12JAX_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("D12JAX_CACHE") or user_cache_path("d12jax"))


@dataclass(frozen=True)
class PrivateCache:
    """Bytes kept by key in `cache_folder()`, for later processes of the same user.

    The cache only saves time, so no fault of the disk is an error. An entry that is damaged, or
    that another user could have written, counts as missing.

    Attributes:
        kind: The suffix of the files, such as "kernel". Each kind is pruned by itself.
        most_files: Above this count, the quarter that was written first is deleted.
    """

    kind: str
    most_files: int = 2000

    def read(self, key: str) -> bytes | None:
        """What was written under `key`, or None.

        The key must name all that the content depends on.
        """
        try:
            path = self._path(key)
            if not _is_private_folder(path.parent):
                return None
            return _unsealed(_read_private_file(path), key)
        except OSError:
            return None

    def write(self, key: str, content: bytes) -> None:
        """Keep `content` under `key`, if the folder allows it."""
        if not self.is_writable():
            return
        with contextlib.suppress(OSError):
            write_atomically(self._path(key), _seal(content, key) + content, mode=0o600)
            self._prune()

    def is_writable(self) -> bool:
        """Whether entries can be kept. This makes the folder if it is missing."""
        folder = cache_folder()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return _is_private_folder(folder) and os.access(folder, os.W_OK)
        except OSError:
            return False

    def _path(self, key: str) -> Path:
        return cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()}.{self.kind}"

    def _prune(self) -> None:
        files = list(cache_folder().glob(f"{_HASHED_NAME}.{self.kind}"))
        if len(files) <= self.most_files:
            return
        files.sort(key=lambda file: file.lstat().st_mtime_ns)
        kept = self.most_files * 3 // 4
        for old in files[: len(files) - kept]:
            old.unlink(missing_ok=True)


def _seal(content: bytes, key: str = "") -> bytes:
    """The checksum covers the key, so a file that is moved to another key's name is not read."""
    return hashlib.sha256(key.encode() + content).digest()


def _unsealed(sealed: bytes, key: str = "") -> bytes | None:
    seal, content = sealed[:_SEAL_LENGTH], sealed[_SEAL_LENGTH:]
    return content if seal == _seal(content, key) else None


def _is_private(status: os.stat_result) -> bool:
    is_own = status.st_uid == os.geteuid()
    others_can_write = status.st_mode & _WRITABLE_BY_OTHERS
    return is_own and not others_can_write


def _is_private_folder(folder: Path) -> bool:
    """A link to a folder is judged by its target. The user is warned of a folder that fails."""
    if _HAS_OWNERS:
        private = _is_private(folder.stat())
        wanted = "that you own and that only you can write (chmod 700)"
    else:
        own_folders = (Path.home(), user_cache_path("d12jax"))
        private = any(folder.resolve().is_relative_to(own.resolve()) for own in own_folders)
        wanted = "inside your home folder"
    if not private:
        problem = f"The cache {folder} is not used, because another user could write in it."
        _warn_once(folder, f"{problem} Set D12JAX_CACHE to a folder {wanted}.")
    return private


def _read_private_file(path: Path) -> bytes:
    """The content of the file, or nothing if another user could have written it."""
    if not _HAS_OWNERS:
        return path.read_bytes()
    if stat.S_ISREG(path.lstat().st_mode):
        # The open file is checked, not its name, so it cannot be swapped after the check.
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        with open(descriptor, "rb") as stream:
            if _is_private(os.fstat(stream.fileno())):
                return stream.read()
    problem = f"Some files of the cache {path.parent} are not used"
    _warn_once(path.parent, f"{problem}, because another user could have written them.")
    return b""


def _warn_once(folder: Path, message: str) -> None:
    with _warning_lock:
        if folder in _warned_folders:
            return
        _warned_folders.add(folder)
    warnings.warn(message, stacklevel=2)
