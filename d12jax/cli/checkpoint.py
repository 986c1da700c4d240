"""The checkpoint in `--out`: finished chunks of a long job, which the same command finds again."""

import contextlib
import hashlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from d12jax import storage
from d12jax.cli.destination import input_paths
from d12jax.cli.job import Job
from d12jax.cli.printing import say
from d12jax.errors import InputError


@contextlib.contextmanager
def checkpoint_in(out: Path | None, job: Job, fresh: bool) -> Iterator[Path | None]:
    """The folder for the chunks, or None without `--out`.

    The chunks are deleted only when the result is saved, or when `--fresh` has done new work.
    """
    if out is None:
        yield None
        return
    folder = out / ".checkpoint"
    discarded = out / ".checkpoint-discarded"
    is_new_folder = not os.path.exists(out)
    digest = _digest(job, out)
    finished = _count_chunks(folder)
    is_discarding = finished > 0 and fresh
    if finished > 0 and not fresh:
        if storage.read_sealed(folder / "inputs") != digest:
            raise InputError(
                f"{out} holds a checkpoint of unfinished work on other inputs or options. "
                "Use another --out, or discard it with --fresh."
            )
        say(f"Resuming with {finished} finished chunks.")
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
        if _count_chunks(folder) == 0:  # No work was done, so all is put back as it was.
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
    if not os.path.isdir(folder):
        return 0
    return len(list(folder.glob("*.chunk")))


def _digest(job: Job, out: Path) -> bytes:
    """A fingerprint of the job's arguments and of the content of its input files."""
    arguments = repr(sorted(job.arguments.items()))
    digest = hashlib.sha256(arguments.encode())
    for file in _input_files(job, out):
        with contextlib.suppress(OSError):
            if file.is_file():
                with file.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.digest()


def _input_files(job: Job, out: Path) -> Iterator[Path]:
    for path in input_paths(job):
        if path.is_dir() and path.resolve() != out.resolve():
            yield from sorted(path.glob("*"))
        else:
            yield path
