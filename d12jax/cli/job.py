"""What a command asks for: the work, where it runs, and what becomes of its result."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Job(NamedTuple):
    """One call of a function of the top-level package.

    Attributes:
        arguments: The arguments by name. A checkpoint is resumed only if they are the same.
        reads: The values of the options that may name a file or a folder to read.
        saves: The names of the tables that `--out` will hold as CSV files.
    """

    function: Callable[..., Any]
    arguments: dict[str, Any]
    reads: Sequence[Path | str | None]
    saves: Sequence[str]


class Output(NamedTuple):
    """The options in the panel "Output" of --help. They change no result."""

    folder: Path | None
    json: bool
    everything: bool
    report: bool
    figures: str


class Running(NamedTuple):
    """The options in the panel "Running" of --help. They change no result."""

    threads: int | None = None
    scheduler: str | None = None
    fresh: bool = False
    compile: bool | None = None
