"""What a command prints: the answer on standard output, and all else on standard error."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from d12jax.io import saved
from d12jax.report.summary import Summary, as_lines, glued, wrapped
from d12jax.results.base import Result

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
    """The lines for standard error. Sentences are wrapped only on a screen."""
    is_screen = sys.stderr.isatty() or "COLUMNS" in os.environ
    width = _width(sys.stderr) if is_screen else sys.maxsize
    lines = []
    for sentence in sentences:
        lines += wrapped(sentence, width)
    return lines


def say(*sentences: str) -> None:
    for line in _lines_of(sentences):
        print(line, file=sys.stderr)


def warnings_of(summary: Summary) -> list[str]:
    return [f"warning: {warning}" for warning in summary.warnings]


def show(summary: Summary, other_sentences: Iterable[str] = ()) -> None:
    """Print a summary and its warnings. `other_sentences` will share the screen with them."""
    warnings = warnings_of(summary)
    taken = len(_lines_of([*other_sentences, *warnings]))
    lines = as_lines(summary, _width(sys.stdout), _HINT, taken)
    print("\n".join(lines), flush=True)
    say(*warnings)


def show_list(summary: Summary, content: dict[Any, Any], json: bool) -> None:
    """Print the summary of a small command or, with `json`, its `content`."""
    if json:
        sys.stdout.buffer.write(saved.dumps({"format": saved.FORMAT, **content}) + b"\n")
        say(*warnings_of(summary))
    else:
        show(summary)


def readings(result: Result, everything: bool) -> list[str]:
    """How the columns were understood, and the notes on the input."""
    files = list(_files_read(result))
    notes = result.about.get("notes", [])
    if everything:
        return [*files, *notes]
    shown = [*files[:_MOST_FILES], *notes[:_MOST_NOTES]]
    hidden = len(files) + len(notes) - len(shown)
    if hidden:
        shown.append(f"Notes on the input that only --all prints: {hidden}.")
    return shown


def _files_read(result: Result) -> Iterator[str]:
    """One sentence for each group of files that have the same columns."""
    columns_of_file: dict[str, list[str]] = {}
    for column in result.about.get("columns", ()):
        if column["file"] != "the table":
            columns_of_file.setdefault(column["file"], []).append(_column_read(column))
    files_with_columns: dict[str, list[str]] = {}
    for file, columns in columns_of_file.items():
        files_with_columns.setdefault(", ".join(columns), []).append(file)
    for listed, files in files_with_columns.items():
        if len(files) <= _MOST_FILES:
            yield f"Read {', '.join(files)}: {listed}"
        else:
            yield f"Read {files[0]} and {len(files) - 1} more: {listed}"


def _column_read(column: dict[str, str]) -> str:
    """Such as "density = rho [g/cm3]"."""
    header = column["header"]
    unit = column["unit"]
    meaning = column["read_as"]
    if unit:
        meaning = _without_unit(meaning)
    text = meaning if header.startswith(meaning) else f"{header} = {meaning}"
    if unit in ("", "1"):
        return text
    return text + glued(f" [{unit}]")


def _without_unit(key: str) -> str:
    """Such as "T" for "T_K", and "u_D12" for "u_D12_m2_s"."""
    words = key.split("_")
    if words[0] == "u":
        return "_".join(words[:2])
    return words[0]
