"""One Excel workbook with a sheet for each table.

Text is always stored as text, never as a formula.
"""

import io
import math
from typing import Any

import numpy as np
import pandas as pd

from d12jax.report.labels import printable, readable, words
from d12jax.report.summary import conclusion
from d12jax.report.tables import constants, settings
from d12jax.workflows.fit import system_labels
from d12jax.workflows.records import Record

# A cell takes ten times as long to write as in a CSV file, so larger tables stay in theirs.
_MOST_ROWS = 8000
_MOST_CELLS = 400_000
_WIDEST = 45  # Characters.
_NARROWEST = 12
_LONGEST_SHEET_NAME = 31
_CELLS_MEASURED = 50  # The first cells of a column decide its width.
_COLUMNS_OF_CONSTANTS = {"compound", "constant", "value", "origin"}


def _is_too_large(table: pd.DataFrame) -> bool:
    return len(table) > _MOST_ROWS or table.size > _MOST_CELLS


def left_out(tables: dict[str, pd.DataFrame]) -> list[str]:
    """A sentence on the exported tables that are too large for the workbook, if there are any."""
    large = {name: len(table) for name, table in tables.items() if _is_too_large(table)}
    names = [f"{name}.csv ({rows:,} rows)" for name, rows in large.items()]
    if not names:
        return []
    listed = ", ".join(names)
    return [f"These tables are too large for the workbook, and are only in their files: {listed}."]


def _models_by_system(result: Any) -> pd.DataFrame:
    """A row for each system, with the AARD and the free parameters of each model."""
    fits = result.fits
    free = result.parameters[result.parameters["free"]]
    systems = fits.drop_duplicates("series").sort_values("series")
    table = {"System": pd.Series(system_labels(systems), systems["series"])}
    table["Points"] = fits.groupby("series")["n"].max()
    # A joint fit has a parameter such as B[label] for each system.
    # Only the sheet of parameters lists those.
    free = free.loc[free["label"].isna(), ["fit", "name", "unit", "value"]]
    free = free.join(fits[["model", "series"]], on="fit")
    for model, own in fits.groupby("model", sort=False):
        own = own.set_index("series")
        table[f"{model}: AARD (%)"] = own["aard_percent"]
        if (own["status"] != "ok").any():
            table[f"{model}: status"] = own["status"]
        parameters = free[free["model"] == model]
        for (name, unit), values in parameters.groupby(["name", "unit"], sort=False):
            heading = f"{model}: {name} ({unit})" if unit else f"{model}: {name}"
            table[heading] = values.set_index("series")["value"]
    return pd.DataFrame(table)


def _sheets(
    result: Record, tables: dict[str, pd.DataFrame], references: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    sheets = {}
    if result.kind == "fit" and not _is_too_large(tables["fits"]):
        best = conclusion(result).drop(columns=["fitted_fit", "predictive_fit"])
        sheets["Best models"] = readable(result, best)
        sheets["Models by system"] = _models_by_system(result)
    for name, table in tables.items():
        if len(table) == 0 or _is_too_large(table):
            continue
        if _COLUMNS_OF_CONSTANTS <= set(table):
            table = constants(table)
        sheets[words(name)] = readable(result, table)
    sheets["References"] = readable(result, references)
    about = list(settings(result).items())
    about += [("Warning", line) for line in result.warnings]
    about += [("Left out", line) for line in left_out(tables)]
    sheets["About"] = pd.DataFrame(about, columns=["Item", "Value"])
    return sheets


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, int | float | np.number) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, tuple | list):
        _write_cell(sheet, row, column, "; ".join(map(str, value)))
    elif not pd.isna(value) and value != "":
        text = printable(value)
        if text.startswith("<r>") and text.endswith("</r>"):
            text += " "  # XlsxWriter would take it for its own markup.
        sheet.write_string(row, column, text)


def _column_width(cells: list[Any]) -> int:
    texts = [str(cell) for cell in cells[:_CELLS_MEASURED] if not isinstance(cell, float)]
    longest = max(map(len, texts), default=0)
    return min(max(longest, _NARROWEST), _WIDEST) + 2


def _write_sheet(sheet: Any, table: pd.DataFrame, heading_style: Any) -> None:
    for column, (name, values) in enumerate(table.items()):
        cells = values.tolist()
        sheet.set_column(column, column, _column_width(cells))
        sheet.write_string(0, column, printable(name), heading_style)
        for row, value in enumerate(cells, start=1):
            _write_cell(sheet, row, column, value)
    last_column = max(len(table.columns) - 1, 0)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), last_column)


def workbook(result: Record, tables: dict[str, pd.DataFrame], references: pd.DataFrame) -> bytes:
    """The .xlsx file. `tables` are the result's exports, and `references` its citations."""
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
        for title, table in _sheets(result, tables, references).items():
            sheet = book.add_worksheet(title[:_LONGEST_SHEET_NAME])
            _write_sheet(sheet, table, heading)
    return stream.getvalue()
