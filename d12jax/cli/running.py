"""Around every job: where it runs, its progress bar, its checkpoint and its output."""

import contextlib
import os
import shlex
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from rich.console import Console

from d12jax.cli.checkpoint import checkpoint_in
from d12jax.cli.destination import check_destination
from d12jax.cli.printing import readings, say, show, warnings_of
from d12jax.errors import InputError, optional
from d12jax.io import saved
from d12jax.report.saving import save_all
from d12jax.solve import using
from d12jax.workflows.results import Result
from d12jax.workflows.summary import summarise


def run(job: Callable[[], Result], arguments: dict[str, Any]) -> None:
    """`arguments` are the command's own, among them those of `RUNNING` that it has."""
    out = arguments["out"]
    check_destination(arguments)
    with checkpoint_in(out, arguments) if out else contextlib.nullcontext() as checkpoint:
        result = _work(job, arguments, checkpoint)
        result.about["command"] = saved.valid_text(shlex.join(["d12jax", *sys.argv[1:]]))
        last_words = [f"Saved in {out}"] if out else []
        try:
            _print(result, arguments, last_words)
        finally:  # The work is saved even if the reader has closed the pipe, as `head` does.
            if out:
                _save(result, out, arguments)
    say(*last_words)


def _work(job: Callable[[], Result], arguments: dict[str, Any], checkpoint: Path | None) -> Result:
    with (
        _cluster(arguments.get("scheduler")) as executor,
        _progress() as progress,
        using(
            threads=arguments.get("threads"),
            compile=arguments.get("compile"),
            executor=executor,
            checkpoint=checkpoint,
            progress=progress,
        ),
    ):
        return job()


def _print(result: Result, arguments: dict[str, Any], last_words: list[str]) -> None:
    everything = arguments.get("everything", False)
    notes = readings(result, everything or arguments["json"])
    say(*notes)
    if arguments["json"]:
        sys.stdout.buffer.writelines(chain(result.iter_json(), [b"\n"]))
        sys.stdout.flush()
        say(*warnings_of(summarise(result)))
    else:
        show(summarise(result, everything), [*notes, *last_words])


def _save(result: Result, out: Path, arguments: dict[str, Any]) -> None:
    with warnings.catch_warnings(record=True) as caught:
        save_all(result, out, arguments["report"], figures=arguments.get("figures", "png"))
    say(*(f"warning: {warning.message}" for warning in caught))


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
