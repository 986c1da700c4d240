"""The look of the sheets of an xls workbook."""

import io
from typing import Any

from d12jax.io.workbooks.formats import parse_format
from d12jax.io.workbooks.look import NO_VALUE, Font, Look, Merge, error_cell, is_symbol_font

_SUPERSCRIPT = 1  # A font's escapement.


def looks(content: bytes) -> list[Look]:
    import xlrd

    log = io.StringIO()  # Or the parser would print its remarks.
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=log)
    except Exception as error:  # The parser fails in many ways on a damaged file.
        raise ValueError(str(error)) from None
    return [_look(book, sheet) for sheet in book.sheets()]


def _look(book: Any, sheet: Any) -> Look:
    import xlrd

    look = Look()
    for top, bottom, left, right in sheet.merged_cells:
        look.merges.append(Merge(range(top, bottom), range(left, right)))
    look.hidden_rows = {row for row, about in sheet.rowinfo_map.items() if about.hidden}
    for row in range(sheet.nrows):
        has_numbers = xlrd.XL_CELL_NUMBER in sheet.row_types(row)
        for column, cell in enumerate(sheet.row(row)):
            place = (row, column)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                look.replaced[place] = error_cell(xlrd.error_text_from_code.get(cell.value, ""))
            elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and has_numbers:
                # This file type stores a formula that was never calculated as an empty text.
                look.replaced[place] = NO_VALUE
            elif runs := sheet.rich_text_runlist_map.get(place):
                look.replaced[place] = _shown_text(book, cell, runs)
            elif cell.ctype == xlrd.XL_CELL_TEXT:
                if is_symbol_font(book.font_list[book.xf_list[cell.xf_index].font_index].name):
                    look.in_symbol.append(place)
            elif cell.ctype == xlrd.XL_CELL_NUMBER:
                number_format = parse_format(_format_code(book, cell))
                if number_format:
                    look.formats[place] = number_format
    return look


def _format_code(book: Any, cell: Any) -> str:
    style = book.xf_list[cell.xf_index]
    stored = book.format_map.get(style.format_key)
    if stored is None:
        return ""
    return stored.format_str or ""


def _shown_text(book: Any, cell: Any, runs: list[tuple[int, int]]) -> str:
    """Each run is the position where a font begins, and that font. Before them is the cell's."""
    runs = [(0, book.xf_list[cell.xf_index].font_index), *runs]
    ends = [start for start, _ in runs[1:]] + [len(cell.value)]
    text = ""
    for (start, font_index), end in zip(runs, ends, strict=True):
        stored = book.font_list[font_index]
        font = Font(stored.escapement == _SUPERSCRIPT, is_symbol_font(stored.name))
        text += font.show(cell.value[start:end])
    return text
