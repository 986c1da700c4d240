"""The checkpoint in `--out`: finished chunks of a long job, which the same command finds again."""

import contextlib
import hashlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from d12jax import storage
from d12jax.cli.destination import named_paths
from d12jax.cli.options import RUNNING
from d12jax.cli.printing import say
from d12jax.errors import InputError


@contextlib.contextmanager
def checkpoint_in(out: Path, arguments: dict[str, Any]) -> Iterator[Path]:
    """The folder for the chunks.

    They are deleted only when the result is saved, or `--fresh` has done new work.
    """
    folder, discarded = out / ".checkpoint", out / ".checkpoint-discarded"
    is_new_folder = not os.path.exists(out)
    digest = _digest(out, arguments)
    kept = _count_chunks(folder)
    is_discarding = bool(kept and arguments.get("fresh"))
    if kept and not is_discarding:
        if storage.read_sealed(folder / "inputs") != digest:
            raise InputError(
                f"{out} holds a checkpoint of unfinished work on other inputs or options. "
                "Use another --out, or discard it with --fresh."
            )
        say(f"Resuming with {kept} finished chunks.")
    try:
        if is_discarding:
            shutil.rmtree(discarded, ignore_errors=True)
            folder.rename(discarded)
        folder.mkdir(parents=True, exist_ok=True)
        storage.write_sealed(folder / "inputs", digest)
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None

    try:
        yield folder
    except BaseException:
        if not _count_chunks(folder):
            shutil.rmtree(folder, ignore_errors=True)
            with contextlib.suppress(OSError):
                if is_discarding:
                    discarded.rename(folder)
                elif is_new_folder:
                    out.rmdir()
        raise
    shutil.rmtree(folder, ignore_errors=True)
    shutil.rmtree(discarded, ignore_errors=True)


def _count_chunks(folder: Path) -> int:
    return len(list(folder.glob("*.chunk"))) if os.path.isdir(folder) else 0


def _digest(out: Path, arguments: dict[str, Any]) -> bytes:
    """Of the options that change the result, and of the input files."""
    what = {key: value for key, value in arguments.items() if key not in RUNNING}
    digest = hashlib.sha256(repr(sorted(what.items())).encode())
    for path in named_paths(arguments):
        is_folder_of_inputs = path.is_dir() and path.resolve() != out.resolve()
        for file in sorted(path.glob("*")) if is_folder_of_inputs else [path]:
            with contextlib.suppress(OSError):
                if file.is_file():
                    with file.open("rb") as stream:
                        digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.digest()
