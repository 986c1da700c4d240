"""Around every job: where it runs, its progress bar, its checkpoint, and what is printed and saved."""

import contextlib
import hashlib
import os
import shlex
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from d12jax import storage
from d12jax.cli.options import RUNNING
from d12jax.errors import InputError, optional
from d12jax.report.cautions import cautions
from d12jax.report.saving import save_all
from d12jax.solve import using
from d12jax.workflows.results import Result, as_text


def say(line: str) -> None:
    print("".join(c if c.isprintable() else " " for c in line), file=sys.stderr)


def show(tables: dict[str, pd.DataFrame]) -> None:
    console = Console(width=None if sys.stdout.isatty() else 400, highlight=False)
    for title, frame in tables.items():
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for name, column in frame.items():
            table.add_column(
                Text(str(name)), justify="right" if column.dtype.kind in "iuf" else "left", overflow="fold"
            )
        for row in as_text(frame).itertuples(index=False):
            table.add_row(*(Text(cell.replace("\x1b", "")) for cell in row))
        console.print(Text(title, "bold"), table, "", sep="\n")


def run(job: Callable[[], Result], arguments: dict[str, Any]) -> None:
    """`arguments` are the command's own, among them those of `RUNNING` that it has."""
    out, address = arguments["out"], arguments.get("scheduler")
    checkpoint = out and _open_checkpoint(out, arguments)
    try:
        with (
            _cluster(address) as executor,
            _progress() as progress,
            using(
                threads=arguments.get("threads"),
                compile=arguments.get("compile"),
                executor=executor,
                checkpoint=checkpoint,
                progress=progress,
            ),
        ):
            result = job()
    except InputError:
        if checkpoint:
            shutil.rmtree(checkpoint, ignore_errors=True)
        raise
    result.about["command"] = shlex.join(["d12jax", *sys.argv[1:]])
    for line in _readings(result):
        say(line)
    if arguments["json"]:
        sys.stdout.buffer.writelines(chain(result.iter_json(), [b"\n"]))
    else:
        show(result.summary())
    sys.stdout.flush()
    for line in cautions(result):
        say(f"warning: {line}")
    if out:
        save_all(result, out, arguments["report"])
        shutil.rmtree(checkpoint, ignore_errors=True)
        say(f"Saved in {out}")


def _readings(result: Result) -> Iterator[str]:
    """How the columns were understood."""
    by_file: dict[str, list[str]] = {}
    for c in result.about.get("columns", ()):
        meaning = c["read_as"].removesuffix("_" + c["read_as"].partition("_")[2]) if c["unit"] else c["read_as"]
        meaning = "_".join(c["read_as"].split("_")[:2]) if meaning == "u" else meaning
        text = f"{c['header']} = {meaning}" if not c["header"].startswith(meaning) else meaning
        by_file.setdefault(c["file"], []).append(text + f" [{c['unit']}]" * (c["unit"] not in ("", "1")))
    yield from (f"Read {file}: {', '.join(columns)}" for file, columns in by_file.items() if file != "the table")
    yield from result.about.get("notes", ())


def _open_checkpoint(out: Path, arguments: dict[str, Any]) -> Path:
    """The folder of finished chunks. It is marked with a digest of the options and the input files."""
    what = {key: value for key, value in arguments.items() if key not in RUNNING}
    digest = hashlib.sha256(repr(sorted(what.items())).encode())
    for path in (
        Path(p)
        for value in what.values()
        for p in (value if isinstance(value, list) else [value])
        if isinstance(p, Path | str)
    ):
        with contextlib.suppress(OSError):
            for file in sorted(path.glob("*")) if path.is_dir() and path.resolve() != out.resolve() else [path]:
                if file.is_file():
                    with file.open("rb") as stream:
                        digest.update(hashlib.file_digest(stream, "sha256").digest())
    folder = out / ".checkpoint"
    if arguments.get("fresh"):
        shutil.rmtree(folder, ignore_errors=True)
    if kept := len(list(folder.glob("*.chunk"))):
        if storage.read_sealed(folder / "inputs") != digest.digest():
            raise InputError(
                f"{out} holds a checkpoint of unfinished work on other inputs or options. "
                "Use another --out, or discard it with --fresh."
            )
        say(f"Resuming with {kept} finished chunks.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        storage.write_sealed(folder / "inputs", digest.digest())
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None
    return folder


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if not address:
        yield None
        return
    distributed = optional("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[int, int], None] | None]:
    """A bar on a terminal, once the work has taken a second."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield None
        return
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task, lock, began = bar.add_task("Working", total=0), threading.Lock(), time.monotonic()

    def advance(finished: int, planned: int) -> None:
        with lock:
            bar.update(task, advance=finished, total=(bar.tasks[0].total or 0) + planned)
            if time.monotonic() > began + 1:
                bar.start()

    try:
        yield advance
    finally:
        bar.stop()
