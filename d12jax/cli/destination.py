"""The folder of `--out`: whether a result can be saved there, and the checkpoint in it."""

import contextlib
import hashlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from d12jax.cli.job import Job, Output
from d12jax.cli.printing import say
from d12jax.core import storage
from d12jax.core.errors import InputError, unknown
from d12jax.io import exchange, outputs
from d12jax.report.page import FIGURE_FORMATS

_REPORT_FILES = ("report.html", "results.xlsx", "references.txt")


def input_paths(job: Job) -> list[Path]:
    """The files and folders that the job is to read."""
    paths = []
    for name in job.reads:
        if not name:
            continue
        workbook = str(name).rpartition("#")[0]  # A sheet is named as book.xlsx#sheet.
        if os.path.exists(name):
            paths.append(Path(name))
        elif os.path.exists(workbook):
            paths.append(Path(workbook))
    return paths


def check_destination(job: Job, output: Output) -> None:
    """Raise an InputError if a file cannot be written, or if it would replace an input."""
    if output.figures not in FIGURE_FORMATS:
        raise unknown("format of figures", output.figures, FIGURE_FORMATS)
    if output.folder is None:
        if output.figures != "png":
            raise InputError("--figures is the format of the saved figures. Add --out.")
        return
    names = [outputs.RESULT]
    names += [f"{table}.csv" for table in job.saves]
    if output.report:
        names += [*_REPORT_FILES, f"figures/*.{output.figures}"]
    targets = [output.folder / name for name in names]
    outputs.check_targets(targets, outputs.protected_files(input_paths(job)))


@contextlib.contextmanager
def checkpoint_in(out: Path | None, job: Job, fresh: bool) -> Iterator[Path | None]:
    """The folder for the chunks, or None without `--out`. No other command can use `out` meanwhile.

    The chunks are deleted only when the result is saved, or when `--fresh` has done new work.
    """
    if out is None:
        yield None
        return
    is_new_folder = not os.path.exists(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None
    with exchange.locked(out, wait=False):
        yield from _checkpoint(out, job, fresh, is_new_folder)


def _checkpoint(out: Path, job: Job, fresh: bool, is_new_folder: bool) -> Iterator[Path]:
    folder = out / ".checkpoint"
    discarded = out / ".checkpoint-discarded"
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
