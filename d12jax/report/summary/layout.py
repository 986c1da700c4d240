"""A summary as lines for a terminal, or as HTML for a notebook."""

import html
from collections.abc import Iterable
from dataclasses import replace

from rich.cells import cell_len

from d12jax.report.summary.content import Listing, Summary
from d12jax.report.summary.tables import Columns, fits_unwrapped, table_lines, wrap
from d12jax.report.summary.words import GLUE, count

_SCREEN_LINES = 45
_FEWEST_ROWS = 3
_INDENT = "  "


def _printable(text: str) -> str:
    """The text without control characters. A name from a file must not steer the terminal."""
    if text.replace(GLUE, "").isprintable():
        return text
    letters = [letter if letter.isprintable() or letter == GLUE else " " for letter in text]
    return "".join(letters)


def wrapped(text: str, width: int) -> list[str]:
    """A sentence, with its later lines indented. Lines end only between words."""
    text = _printable(text)
    lines = [text]
    if cell_len(text) > width:
        first, *later = wrap(text, width - len(_INDENT), breaks_names=False)
        lines = [first] + [_INDENT + line for line in later]
    return [line.replace(GLUE, " ") for line in lines]


def as_lines(summary: Summary, width: int, hint: str, taken: int = 0) -> list[str]:
    """The lines of a summary, without its warnings.

    To fit on one screen, details are left out first, and then the longest tables are cut.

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
            kept = [part for part in summary.parts if part is not dropped]
            summary = replace(summary, parts=kept, is_shortened=True)
        elif most_rows > _FEWEST_ROWS:
            most_rows -= 1
        else:
            break
        lines = _lines(summary, width, hint, most_rows)
    return lines


def _columns_that_fit(table: Listing, width: int) -> Columns:
    """The columns of a table, without as many of its optional ones as must go."""
    columns = {}
    for header, cells in table.columns.items():
        columns[_printable(header)] = [_printable(cell) for cell in cells]
    for header in table.optional:
        if not fits_unwrapped(columns, width):
            columns.pop(header, None)
    return columns


def _lines(summary: Summary, width: int, hint: str, most_rows: int) -> list[str]:
    lines: list[str] = []
    has_more = summary.has_more
    follows_table = False
    for part in summary.parts:
        is_table = isinstance(part, Listing)
        if lines and (is_table or follows_table):
            lines.append("")
        follows_table = is_table
        if isinstance(part, str):
            lines += wrapped(part, width)
            continue
        columns = _columns_that_fit(part, width)
        if len(columns) < len(part.columns):
            has_more = True
        first_rows = {header: cells[:most_rows] for header, cells in columns.items()}
        lines += wrapped(part.title, width)
        lines += table_lines(first_rows, width)
        if part.rows > most_rows:
            has_more = True
            lines.append(f"... and {count(part.rows - most_rows, 'more row')}")
    if has_more:
        lines += wrapped(hint, width)
    return lines


def _elements(tag: str, texts: Iterable[str]) -> str:
    """One HTML element for each text."""
    return "".join(f"<{tag}>{html.escape(_printable(text))}</{tag}>" for text in texts)


def _html_table(table: Listing) -> str:
    title = _elements("h4", [table.title])
    head = _elements("th", table.columns)
    rows = zip(*table.columns.values(), strict=True)
    body = "".join(f"<tr>{_elements('td', row)}</tr>" for row in rows)
    return f"{title}<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def as_html(summary: Summary, hint: str) -> str:
    """A summary for a notebook, with its warnings. Every name stays text."""
    pieces = []
    for part in summary.parts:
        if isinstance(part, str):
            pieces.append(_elements("p", [part]))
        else:
            pieces.append(_html_table(part))
    if summary.warnings:
        pieces.append(f"<h4>Warnings</h4><ul>{_elements('li', summary.warnings)}</ul>")
    if summary.has_more:
        pieces.append(_elements("p", [hint]))
    # These classes keep Jupyter from reading a name with dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
