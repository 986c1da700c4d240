"""What a command prints: the answer on standard output, and all else on standard error."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from typing import TextIO

from d12jax.workflows.results import Result
from d12jax.workflows.summary import Summary, as_lines, glued, wrapped

_HINT = "Add --all to print everything."
_PIPE_WIDTH = 200  # In a file or a pipe, a row or a warning should stay on one line.
_MOST_FILES = 2
_MOST_NOTES = 3


def _width(stream: TextIO) -> int:
    columns = os.environ.get("COLUMNS", "")
    if columns.isdecimal() and int(columns) > 0:
        return int(columns)
    with contextlib.suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or _PIPE_WIDTH
    return _PIPE_WIDTH


def _lines_of(sentences: Iterable[str]) -> list[str]:
    """For standard error. Only a screen needs its sentences wrapped."""
    is_screen = sys.stderr.isatty() or "COLUMNS" in os.environ
    width = _width(sys.stderr) if is_screen else sys.maxsize
    return [line for sentence in sentences for line in wrapped(sentence, width)]


def say(*sentences: str) -> None:
    for line in _lines_of(sentences):
        print(line, file=sys.stderr)


def warnings_of(summary: Summary) -> list[str]:
    return [f"warning: {warning}" for warning in summary.warnings]


def show(summary: Summary, other_sentences: Iterable[str] = ()) -> None:
    """Print a summary and its warnings. `other_sentences` will share the screen with them."""
    taken = len(_lines_of([*other_sentences, *warnings_of(summary)]))
    print("\n".join(as_lines(summary, _width(sys.stdout), _HINT, taken)), flush=True)
    say(*warnings_of(summary))


def readings(result: Result, everything: bool) -> list[str]:
    """How the columns were understood, and the notes on the input."""
    sentences, notes = list(_files_read(result)), result.about.get("notes", [])
    if everything:
        return [*sentences, *notes]
    shown = [*sentences[:_MOST_FILES], *notes[:_MOST_NOTES]]
    if hidden := len(sentences) + len(notes) - len(shown):
        shown.append(f"Notes on the input that only --all prints: {hidden}.")
    return shown


def _files_read(result: Result) -> Iterator[str]:
    by_file: dict[str, list[str]] = {}
    for column in result.about.get("columns", ()):
        if column["file"] != "the table":
            by_file.setdefault(column["file"], []).append(_column_read(column))
    alike: dict[str, list[str]] = {}
    for file, columns in by_file.items():
        alike.setdefault(", ".join(columns), []).append(file)
    for listed, files in alike.items():
        named = (
            ", ".join(files)
            if len(files) <= _MOST_FILES
            else f"{files[0]} and {len(files) - 1} more"
        )
        yield f"Read {named}: {listed}"


def _column_read(column: dict[str, str]) -> str:
    """Such as "Temp = T [K]"."""
    meaning, unit = column["read_as"], column["unit"]
    if unit:
        words = meaning.split("_")
        meaning = "_".join(words[:2]) if words[0] == "u" else words[0]
    text = meaning if column["header"].startswith(meaning) else f"{column['header']} = {meaning}"
    return text if unit in ("", "1") else text + glued(f" [{unit}]")
