"""The papers behind a result: its models, its properties, its constants and its data.

The original papers in `data/references.csv` are given as Liu, Silva and Pizarro list them.
"""

import csv
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pandas as pd

from d12jax.models import MODELS
from d12jax.workflows.records import Record

_PROPERTIES = {"rho_source": "density", "mu_source": "viscosity"}
_FROM_THE_USER = ("", "table")


@cache
def _references() -> list[tuple[list[str], str]]:
    with (Path(__file__).parent / "data" / "references.csv").open(encoding="utf-8") as stream:
        return [(row["names"].split("|"), row["reference"]) for row in csv.DictReader(stream)]


def _named(name: str) -> list[str]:
    return [reference for names, reference in _references() if name in names]


def _mentioned_in(text: str) -> list[str]:
    """The references that a text names as whole words."""
    found = []
    for names, reference in _references():
        authors = [name for name in names if name not in MODELS]
        patterns = [rf"(?<![\w-]){re.escape(name)}(?![\w-])" for name in authors]
        if any(re.search(pattern, text) for pattern in patterns):
            found.append(reference)
    return found


def _distinct(result: Record, column: str) -> list[str]:
    columns = [table[column] for table in result.tables.values() if column in table]
    values = []
    for cells in columns:
        values += list(cells.dropna().unique())
    return [str(value) for value in dict.fromkeys(values)]


def _uses(result: Record) -> Iterator[tuple[str, str]]:
    """Each reference, with one thing that it was used for."""
    version = result.about.get("version", "")
    program = f"d12jax {version}"
    yield program, "the calculation"
    for name in dict.fromkeys([*_distinct(result, "model"), result.about.get("model")]):
        if name not in MODELS:
            continue
        source = MODELS[name].reference
        if source.startswith("docs/"):
            yield program, name
            continue
        for reference in _named(name):
            yield reference, name
        for reference in _mentioned_in(source) or [source]:
            yield reference, f"{name} ({source})"
    for column, quantity in _PROPERTIES.items():
        for source in _distinct(result, column):
            if source not in _FROM_THE_USER:
                for reference in _mentioned_in(source) or [program]:
                    yield reference, f"{quantity} ({source})"
    for origin in _distinct(result, "origin"):
        if origin not in result.about.get("inputs", ()):
            for reference in _mentioned_in(origin):
                yield reference, "constants of compounds"
    for citation in _distinct(result, "citation"):
        if citation:
            yield citation, "measurements"
    if result.kind == "peaks":
        for reference in _named("Taylor dispersion"):
            yield reference, "the method of dispersion"
    if result.kind == "vle":
        for reference in _named(result.about.get("rule", "")):
            yield reference, f"the mixing rule {result.about['rule']}"


def citations(result: Record) -> pd.DataFrame:
    """One row for each `reference`, with what it was `used_for`."""
    uses: dict[str, list[str]] = {}
    for reference, use in dict.fromkeys(_uses(result)):
        uses.setdefault(reference, []).append(use)
    used_for = ["; ".join(own) for own in uses.values()]
    return pd.DataFrame({"reference": list(uses), "used_for": used_for})


def as_text(table: pd.DataFrame) -> bytes:
    entries = [f"{row.reference}\n    Used for: {row.used_for}\n" for row in table.itertuples()]
    return "\n".join(entries).encode()
