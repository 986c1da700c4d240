"""Around every job: where it runs, its progress bar, its checkpoint and its output."""

import contextlib
import os
import shlex
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rich.console import Console

from d12jax.cli.destination import check_destination, checkpoint_in
from d12jax.cli.job import Job, Output, Running
from d12jax.cli.printing import readings, say, show, warnings_of
from d12jax.core.errors import InputError, optional
from d12jax.io import saved
from d12jax.report.page import save_all
from d12jax.report.summary import summarise
from d12jax.results.base import Result
from d12jax.solve import using

_SECONDS_TO_CONNECT = 10
_SECONDS_BEFORE_BAR = 1


def carry_out(job: Job, output: Output, running: Running) -> None:
    """Do the job, print its result and save it."""
    check_destination(job, output)
    last_words = [f"Saved in {output.folder}"] if output.folder else []
    with checkpoint_in(output.folder, job, running.fresh) as checkpoint:
        result = _work(job, running, checkpoint)
        command = shlex.join(["d12jax", *sys.argv[1:]])
        result.about["command"] = saved.valid_text(command)
        try:
            _print(result, output, last_words)
        finally:  # The work is saved even if the reader has closed the pipe, as `head` does.
            _save(result, output)
    say(*last_words)


def _work(job: Job, running: Running, checkpoint: Path | None) -> Result:
    with _cluster(running.scheduler) as executor, _progress() as progress:
        resources = using(
            threads=running.threads,
            compile=running.compile,
            executor=executor,
            checkpoint=checkpoint,
            progress=progress,
        )
        with resources:
            return job.function(**job.arguments)


def _print(result: Result, output: Output, last_words: list[str]) -> None:
    notes = readings(result, output.everything or output.json)
    say(*notes)
    if output.json:
        sys.stdout.buffer.writelines(result.iter_json())
        sys.stdout.buffer.write(b"\n")
        sys.stdout.flush()
        say(*warnings_of(summarise(result)))
    else:
        show(summarise(result, output.everything), [*notes, *last_words])


def _save(result: Result, output: Output) -> None:
    if output.folder is None:
        return
    with warnings.catch_warnings(record=True) as caught:
        save_all(result, output.folder, output.report, figures=output.figures)
    for warning in caught:
        say(f"warning: {warning.message}")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if not address:
        yield None
        return
    distributed = optional("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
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
    task = bar.add_task("Working", total=0)
    lock = threading.Lock()
    began = time.monotonic()

    def advance(finished: int, planned: int) -> None:
        with lock:
            planned_before = bar.tasks[0].total or 0
            bar.update(task, advance=finished, total=planned_before + planned)
            if time.monotonic() > began + _SECONDS_BEFORE_BAR:
                bar.start()

    try:
        yield advance
    finally:
        bar.stop()
