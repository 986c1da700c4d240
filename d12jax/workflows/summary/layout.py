"""A summary as lines of a given width, in which no number is broken, or as HTML."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from d12jax.workflows.summary.content import Listing, Summary
from d12jax.workflows.summary.words import GLUE, count

_SCREEN_LINES = 45
_FEWEST_ROWS = 3
_GAP = "  "
_LONGEST_NAME = 28  # In a narrow table, a longer word of text may be broken.
_NARROWEST_TEXT = 16  # Rather than wrap its text more tightly, a table is split.
_NUMERIC = re.compile(rf"(?:[-+±()\d.,e%?{GLUE}]|to|inf)*")

Columns = dict[str, list[str]]


def _printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    if text.replace(GLUE, "").isprintable():
        return text
    return "".join(letter if letter.isprintable() or letter == GLUE else " " for letter in text)


def _is_whole(word: str) -> bool:
    return GLUE in word or bool(_NUMERIC.fullmatch(word))


def _is_numeric(cells: list[str]) -> bool:
    return all(map(_NUMERIC.fullmatch, cells))


def _words(text: str) -> list[str]:
    return [word for word in text.split(" ") if word]


def _wrap(text: str, width: int, breaks_names: bool = True) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in _words(text):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        elif breaks_names and not _is_whole(word):
            lines += chop_cells(word, width)
        else:
            lines.append(word)
    return lines or [""]


def wrapped(text: str, width: int) -> list[str]:
    """A sentence, with its later lines indented. Lines end only between words."""
    text = _printable(text)
    if cell_len(text) <= width:
        return [text.replace(GLUE, " ")]
    first, *later = _wrap(text, width - len(_GAP), breaks_names=False)
    return [line.replace(GLUE, " ") for line in (first, *(_GAP + line for line in later))]


def _longest_word(text: str) -> int:
    lengths = (
        cell_len(word) if _is_whole(word) else min(cell_len(word), _LONGEST_NAME)
        for word in _words(text)
    )
    return max(lengths, default=0)


def _span(widths: dict[str, int]) -> int:
    return sum(widths.values()) + len(_GAP) * (len(widths) - 1)


def _unwrapped_widths(columns: Columns) -> dict[str, int]:
    """Every cell is on one line, though a header may not be."""
    return {
        header: max(_longest_word(header), *map(cell_len, cells))
        for header, cells in columns.items()
    }


def _least_widths(columns: Columns) -> dict[str, int]:
    least = {}
    for header, unwrapped in _unwrapped_widths(columns).items():
        longest = max(map(_longest_word, {header, *columns[header]}))
        least[header] = max(longest, min(unwrapped, _NARROWEST_TEXT))
    return least


def _widths(columns: Columns, width: int) -> dict[str, int]:
    """Headers are wrapped first, and then the widest text."""
    unwrapped = _unwrapped_widths(columns)
    widths = {header: max(cell_len(header), unwrapped[header]) for header in columns}
    for floor in (unwrapped, _least_widths(columns)):
        while _span(widths) > width:
            slack = {header: widths[header] - floor[header] for header in columns}
            loosest = max(slack, key=slack.__getitem__)
            if slack[loosest] <= 0:
                break
            widths[loosest] -= 1
    return widths


def _split(columns: Columns, width: int) -> list[Columns]:
    """A table that is too wide becomes several. Each repeats the names at its left."""
    least = _least_widths(columns)
    first, *others = columns
    keys = [first]
    while others and not _is_numeric(columns[others[0]]):
        if _span({name: least[name] for name in (*keys, others[0])}) > width // 2:
            break
        keys.append(others.pop(0))
    groups = [list(keys)]
    for header in others:
        is_too_wide = _span({name: least[name] for name in (*groups[-1], header)}) > width
        if is_too_wide and len(groups[-1]) > len(keys):
            groups.append(list(keys))
        groups[-1].append(header)
    return [{header: columns[header] for header in group} for group in groups]


def _grid(columns: Columns, width: int) -> Iterator[str]:
    widths = _widths(columns, width)
    is_numeric = {header: _is_numeric(cells) for header, cells in columns.items()}

    def lines_of(row: tuple[str, ...]) -> Iterator[str]:
        cells = [_wrap(cell, widths[header]) for header, cell in zip(columns, row, strict=True)]
        for pieces in zip_longest(*cells, fillvalue=""):
            padded = []
            for header, piece in zip(columns, pieces, strict=True):
                padding = " " * (widths[header] - cell_len(piece))
                padded.append(padding + piece if is_numeric[header] else piece + padding)
            yield _GAP.join(padded).replace(GLUE, " ").rstrip()

    yield from lines_of(tuple(columns))
    yield "-" * _span(widths)
    for row in zip(*columns.values(), strict=True):
        yield from lines_of(row)


def _fitting_columns(listing: Listing, width: int) -> Columns:
    columns = {
        _printable(header): list(map(_printable, cells))
        for header, cells in listing.columns.items()
    }
    for header in listing.optional:
        if _span(_unwrapped_widths(columns)) > width:
            columns.pop(header, None)
    return columns


def as_lines(summary: Summary, width: int, hint: str, taken: int = 0) -> list[str]:
    """All but the warnings.

    To fit on one screen, details are left out, and then the longest tables are cut.

    Args:
        hint: Says how to see what is left out.
        taken: The number of lines of the screen that other text needs.
    """
    tables = [part for part in summary.parts if isinstance(part, Listing)]
    details = [table for table in tables if table.is_detail]
    most_rows = max((table.rows for table in tables), default=0)
    lines = _lines(summary, width, hint, most_rows)
    while len(lines) + taken > _SCREEN_LINES and not summary.everything:
        if details:
            dropped = details.pop(0)
            summary = replace(
                summary,
                parts=[part for part in summary.parts if part is not dropped],
                is_shortened=True,
            )
        elif most_rows > _FEWEST_ROWS:
            most_rows -= 1
        else:
            break
        lines = _lines(summary, width, hint, most_rows)
    return lines


def _lines(summary: Summary, width: int, hint: str, most_rows: int) -> list[str]:
    lines: list[str] = []
    has_more, follows_table = summary.has_more, False
    for part in summary.parts:
        if lines and (follows_table or isinstance(part, Listing)):
            lines.append("")
        follows_table = isinstance(part, Listing)
        if isinstance(part, str):
            lines += wrapped(part, width)
            continue
        columns = _fitting_columns(part, width)
        has_more = has_more or len(columns) < len(part.columns) or part.rows > most_rows
        columns = {header: cells[:most_rows] for header, cells in columns.items()}
        lines += wrapped(part.title, width)
        for number, group in enumerate(_split(columns, width)):
            if number > 0:
                lines.append("")
            lines += _grid(group, width)
        if part.rows > most_rows:
            lines.append(f"... and {count(part.rows - most_rows, 'more row')}")
    if has_more:
        lines += wrapped(hint, width)
    return lines


def as_html(summary: Summary, hint: str) -> str:
    """For a notebook, with the warnings. Every name stays text."""

    def element(tag: str, text: str) -> str:
        return f"<{tag}>{html.escape(_printable(text))}</{tag}>"

    pieces = []
    for part in summary.parts:
        if isinstance(part, str):
            pieces.append(element("p", part))
            continue
        head = "".join(element("th", header) for header in part.columns)
        rows = (
            "".join(element("td", cell) for cell in row)
            for row in zip(*part.columns.values(), strict=True)
        )
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        pieces.append(
            f"{element('h4', part.title)}<table>"
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )
    if summary.warnings:
        pieces.append(
            f"<h4>Warnings</h4><ul>{''.join(element('li', line) for line in summary.warnings)}</ul>"
        )
    if summary.has_more:
        pieces.append(element("p", hint))
    # These classes keep Jupyter from reading a name with dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
