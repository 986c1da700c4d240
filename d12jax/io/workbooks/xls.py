"""The look of the sheets of an xls workbook."""

import io
from typing import Any

from d12jax.io.workbooks.formats import parse_format
from d12jax.io.workbooks.look import NO_VALUE, Look, Merge, error_cell, superscript

_SUPERSCRIPT = 1  # A font's escapement.


def looks(content: bytes) -> list[Look]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO()
        )
    except Exception as error:  # The parser fails in many ways on a damaged file.
        raise ValueError(str(error)) from None
    return [_look(book, sheet) for sheet in book.sheets()]


def _look(book: Any, sheet: Any) -> Look:
    import xlrd

    look = Look()
    look.merges = [
        Merge(range(top, bottom), range(left, right))
        for top, bottom, left, right in sheet.merged_cells
    ]
    look.hidden_rows = {row for row, about in sheet.rowinfo_map.items() if about.hidden}
    for row in range(sheet.nrows):
        has_numbers = xlrd.XL_CELL_NUMBER in sheet.row_types(row)
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                look.replaced[row, column] = error_cell(
                    xlrd.error_text_from_code.get(cell.value, "")
                )
            elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and has_numbers:
                # This file type stores a formula that was never calculated as an empty text.
                look.replaced[row, column] = NO_VALUE
            elif runs := sheet.rich_text_runlist_map.get((row, column)):
                look.replaced[row, column] = _with_superscripts(book, cell.value, runs)
            elif cell.ctype == xlrd.XL_CELL_NUMBER:
                about = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                if about and (number_format := parse_format(about.format_str or "")):
                    look.formats[row, column] = number_format
    return look


def _with_superscripts(book: Any, text: str, runs: list[tuple[int, int]]) -> str:
    ends = [start for start, _ in runs[1:]] + [len(text)]
    for (start, font), end in zip(runs, ends, strict=True):
        if book.font_list[font].escapement == _SUPERSCRIPT:
            text = text[:start] + superscript(text[start:end]) + text[end:]
    return text
