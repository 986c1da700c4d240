"""One table as lines of a given width, in which no number is broken."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from d12jax.report.summary.words import GLUE

GAP = "  "  # Between two columns.
_LONGEST_NAME = 28  # In a narrow table, a longer word of text may be broken.
_NARROWEST_TEXT = 16  # A table is split before its text is wrapped more tightly than this.
_NUMERIC = re.compile(rf"(?:[-+±()\d.,e%?{GLUE}]|to|inf)*")

Columns = dict[str, list[str]]  # The cells under each header.
Widths = dict[str, int]  # The width of each column, by its header.


def wrap(text: str, width: int, breaks_names: bool = True) -> list[str]:
    """The lines of a text. A number is never broken, and a name only if `breaks_names`."""
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in _words(text):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        elif breaks_names and not _must_stay_whole(word):
            lines += chop_cells(word, width)
        else:
            lines.append(word)
    return lines or [""]


def fits_unwrapped(columns: Columns, width: int) -> bool:
    """Whether each row of the table takes only one line."""
    return _total(_unwrapped_widths(columns)) <= width


def table_lines(columns: Columns, width: int) -> list[str]:
    """The header and the rows. A table that is too wide becomes several, one below another."""
    lines: list[str] = []
    for part in _split(columns, width):
        if lines:
            lines.append("")
        lines += _grid(part, width)
    return lines


def _words(text: str) -> list[str]:
    return [word for word in text.split(" ") if word]


def _must_stay_whole(word: str) -> bool:
    return GLUE in word or bool(_NUMERIC.fullmatch(word))


def _are_numbers(cells: list[str]) -> bool:
    return all(map(_NUMERIC.fullmatch, cells))


def _longest_word(text: str) -> int:
    longest = 0
    for word in _words(text):
        length = cell_len(word)
        if not _must_stay_whole(word):
            length = min(length, _LONGEST_NAME)
        longest = max(longest, length)
    return longest


def _total(widths: Widths) -> int:
    """The width of the whole table."""
    return sum(widths.values()) + len(GAP) * (len(widths) - 1)


def _unwrapped_widths(columns: Columns) -> Widths:
    """The widths at which every cell takes one line. A header may take several."""
    widths = {}
    for header, cells in columns.items():
        widths[header] = max(_longest_word(header), *map(cell_len, cells))
    return widths


def _least_widths(columns: Columns) -> Widths:
    """The widths at which the text is wrapped as tightly as still reads well."""
    widths = {}
    for header, unwrapped in _unwrapped_widths(columns).items():
        longest_word = max(map(_longest_word, {header, *columns[header]}))
        widths[header] = max(longest_word, min(unwrapped, _NARROWEST_TEXT))
    return widths


def _chosen_widths(columns: Columns, width: int) -> Widths:
    """Narrow the columns until they fit. Headers are wrapped first, and then the widest text."""
    unwrapped = _unwrapped_widths(columns)
    widths = {header: max(cell_len(header), unwrapped[header]) for header in columns}
    for floor in (unwrapped, _least_widths(columns)):
        while _total(widths) > width:
            slack = {header: widths[header] - floor[header] for header in columns}
            loosest = max(slack, key=slack.__getitem__)
            if slack[loosest] <= 0:
                break
            widths[loosest] -= 1
    return widths


def _split(columns: Columns, width: int) -> list[Columns]:
    """Divide the columns into tables that fit. Each table repeats the names at the left."""
    least = _least_widths(columns)

    def needed(headers: list[str]) -> int:
        return _total({header: least[header] for header in headers})

    first, *others = columns
    repeated = [first]
    while others and not _are_numbers(columns[others[0]]):
        if needed([*repeated, others[0]]) > width // 2:
            break
        repeated.append(others.pop(0))

    groups = [list(repeated)]
    for header in others:
        has_own_columns = len(groups[-1]) > len(repeated)
        if has_own_columns and needed([*groups[-1], header]) > width:
            groups.append(list(repeated))
        groups[-1].append(header)
    return [{header: columns[header] for header in group} for group in groups]


def _grid(columns: Columns, width: int) -> Iterator[str]:
    widths = _chosen_widths(columns, width)
    is_numeric = {header: _are_numbers(cells) for header, cells in columns.items()}

    def padded(header: str, piece: str) -> str:
        padding = " " * (widths[header] - cell_len(piece))
        return padding + piece if is_numeric[header] else piece + padding

    def lines_of(row: Sequence[str]) -> Iterator[str]:
        cells = map(wrap, row, widths.values())
        for pieces in zip_longest(*cells, fillvalue=""):
            line = GAP.join(map(padded, columns, pieces))
            yield line.replace(GLUE, " ").rstrip()

    yield from lines_of(list(columns))
    yield "-" * _total(widths)
    for row in zip(*columns.values(), strict=True):
        yield from lines_of(row)
