"""A table of the page, with each cell as text; and the tables that say where a result came from."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.report.labels import CONSTANTS, printable, readable, shared_power, unit_text, with_power
from d12jax.report.summary import decimals, number
from d12jax.report.summary.words import positional
from d12jax.workflows.records import Record

MOST_ROWS = 2000
_MOST_CONSTANTS = 500
_SCORE = re.compile(r".*aard.*|bias_percent|max_percent|aicc")
_ROUGH = re.compile(r".*_percent|u_.*|stderr.*|uncertainty")
_LIKE_D12 = re.compile(r".*_m2_s|low|high")
_SETTINGS = {
    "version": "Version",
    "command": "Command",
    "seed": "Seed",
    "objective": "Objective",
    "starts": "Starts",
    "intervals": "Intervals",
    "cross_validate": "Cross-validation",
    "method": "Method",
    "model": "Model",
    "rule": "Mixing rule",
    "parameters": "Parameters",
}


class Table(NamedTuple):
    """`note` says what is left out. `numeric` tells the page which columns to sort as numbers."""

    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    note: str = ""


def _text(value: Any, key: str) -> str:
    """One cell. The key of its column decides how many digits a number keeps."""
    if isinstance(value, tuple | list):
        return "\n".join(map(printable, value))
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if pd.isna(value) else printable(value)
    if _SCORE.fullmatch(key):
        return decimals(value)
    return number(value, _digits(key))


def _digits(key: str) -> int:
    if _ROUGH.fullmatch(key):
        return 3
    return 4 if _LIKE_D12.fullmatch(key) else 5


def as_table(
    title: str, frame: pd.DataFrame, file: str, most: int = MOST_ROWS, note: str = ""
) -> Table:
    """`frame` has its final headings. `file` is where a reader finds the rows that are left out."""
    if len(frame) > most:
        cut = f"These are the first {most:,} of {len(frame):,} rows; {file} has all."
        note = f"{note} {cut}".strip()
    headings = []
    numeric = []
    columns = []
    keys = frame.attrs.get("keys", list(frame))
    for key, (heading, column) in zip(keys, frame[:most].items(), strict=True):
        cells = [_text(value, key) for value in column.tolist()]
        if key.endswith("_m2_s") and column.dtype.kind == "f" and (power := shared_power(column)):
            name, _, unit = heading.removesuffix(")").rpartition(" (")
            heading = f"{name} ({with_power(unit, power)})"
            cells = [positional(value / 10.0**power, _digits(key)) for value in column.tolist()]
        if any(cells):
            headings.append(printable(heading))
            numeric.append(column.dtype.kind in "iuf")
            columns.append(cells)
    return Table(title, headings, numeric, list(zip(*columns, strict=True)), note)


def settings(result: Record) -> dict[str, str]:
    given = [key for key in _SETTINGS if result.about.get(key) is not None]
    return {_SETTINGS[key]: str(result.about[key]) for key in given}


def constants(table: pd.DataFrame) -> pd.DataFrame:
    """The constants of compounds, each with its name in words and its unit."""
    names = {key: meaning for key, (meaning, _) in CONSTANTS.items()}
    units = {key: unit for key, (_, unit) in CONSTANTS.items()}
    keys = table["constant"].astype(object)
    named = table.assign(constant=keys.map(names).fillna(keys), unit=keys.map(units))
    return named[["compound", "constant", "value", "unit", "origin"]]


def sources(result: Any) -> list[Table]:
    """The tables that say how the input was read, and where properties and constants are from."""
    headings = ["file", "header", "read_as", "unit"]
    columns = pd.DataFrame(result.about.get("columns", []), columns=headings)
    columns["unit"] = columns["unit"].map(unit_text, na_action="ignore")
    frames = {"How the columns were read": columns}
    frames["Notes on the input"] = pd.DataFrame({"note": result.about.get("notes", [])})
    has_properties = result.kind in ("fit", "predict")
    if has_properties:
        points = result.points if result.kind == "fit" else result.rows
        sizes = points.groupby(["rho_source", "mu_source"], dropna=False, observed=True).size()
        frames["Sources of the properties"] = sizes.rename("rows").reset_index()
    tables = []
    for title, frame in frames.items():
        tables.append(as_table(title, readable(result, frame), "result.json"))
    if has_properties and len(result.constants):
        frame = readable(result, constants(result.constants))
        title = "Constants of the compounds"
        tables.append(as_table(title, frame, "constants.csv", _MOST_CONSTANTS))
    return [table for table in tables if table.rows]
