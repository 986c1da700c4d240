"""What all results share: named DataFrames, and one versioned JSON form."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from d12jax import __version__, storage
from d12jax.errors import InputError
from d12jax.io import saved
from d12jax.io.files import PathLike
from d12jax.io.tables import Table
from d12jax.io.units import Unit
from d12jax.workflows.summary import as_html, as_lines, summarise, wrapped

SHOWN = 200  # Rows in a summary.
_HOW_TO_SEE_MORE = "To see everything, call .show(everything=True)."


@dataclass(repr=False, eq=False, kw_only=True)
class Result:
    """Subclasses add DataFrames as fields. The first is the main list of the JSON.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: Cautions about the whole job. Those about one row stand beside its status.
    """

    kind: ClassVar[str]
    about: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.about.setdefault("version", __version__)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        values = ((item.name, getattr(self, item.name)) for item in fields(self))
        return {name: value for name, value in values if isinstance(value, pd.DataFrame)}

    def summary(self) -> dict[str, pd.DataFrame]:
        """Tables for reading, by title, in the units that the input had."""
        raise NotImplementedError

    def exports(self) -> dict[str, pd.DataFrame]:
        """The tables that go into CSV files."""
        return {name: table for name, table in self.tables.items() if len(table)}

    def unit(self, key: str, default: Unit) -> Unit:
        return Unit(*self.about.get("units", {}).get(key, default))

    def _entries(self, rows: pd.DataFrame) -> list[dict[str, Any]]:
        """Some rows of the first table, as the main list of the JSON has them."""
        return saved.records(rows)

    def to_json(self) -> bytes:
        return b"".join(self.iter_json())

    def iter_json(self) -> Iterator[bytes]:
        """The JSON in pieces, so that a large result is never in memory twice."""
        head = {"format": saved.FORMAT, "kind": self.kind, "warnings": self.warnings, "about": self.about}
        return saved.to_json(head, self.tables, self._entries)

    def save(self, path: PathLike) -> None:
        """Write the whole result as JSON, which `d12jax.load` opens."""
        self.write({Path(path): self.iter_json()})

    def write(self, files: Mapping[Path, bytes | Iterator[bytes]]) -> None:
        """Write each file atomically, and none if one of them is an input."""
        inputs = {os.path.realpath(name) for name in self.about.get("inputs", ())}
        for path in files:
            if os.path.realpath(path) in inputs:
                raise InputError(f"{path} is an input of this work and will not be overwritten. Write somewhere else.")
        for path, content in files.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                storage.write_atomically(path, content)
            except OSError as error:
                raise InputError(f"Cannot write {path}: {error.strerror}.") from None

    def show(self, everything: bool = False) -> None:
        """Print the answer and its warnings as the command does; or `everything`, as with `--all`."""
        print(self._as_text(everything))

    def _as_text(self, everything: bool) -> str:
        summary, width = summarise(self, everything), shutil.get_terminal_size().columns
        lines = as_lines(summary, width, _HOW_TO_SEE_MORE)
        for warning in summary.warnings:
            lines += wrapped(f"warning: {warning}", width)
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self._as_text(everything=False)

    def _repr_html_(self) -> str:
        return as_html(summarise(self), _HOW_TO_SEE_MORE)


R = TypeVar("R", bound=Result)


def restore(classes: Sequence[type[R]], path: PathLike) -> R:
    path = Path(path) / "result.json" if os.path.isdir(path) else path
    content = saved.read_result(path)
    kinds = {cls.kind: cls for cls in classes}
    if str(content.get("kind")) not in kinds:
        raise InputError(
            f"{path} is a result of `{content.get('kind')}`, and this needs one of `{'` or `'.join(kinds)}`."
        )
    try:
        tables = {name: saved.decode(columns) for name, columns in content["tables"].items()}
        return kinds[content["kind"]](**tables, about=content["about"], warnings=content["warnings"])
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}.") from None


def provenance(table: Table, *others: Any, **settings: Any) -> dict[str, Any]:
    """The `about` of a result: its settings, and how its table was read. `others` are further inputs."""
    paths = [p for other in others for p in (other if isinstance(other, list | tuple) else [other])]
    files = {c["file"] for c in table.columns} | {os.fspath(p) for p in paths if isinstance(p, str | os.PathLike)}
    inputs = sorted({name if os.path.exists(name) else name.rpartition("#")[0] for name in files} - {""})
    units = {key: list(unit) for key, unit in table.units.items()}
    return {**settings, "inputs": inputs, "columns": table.columns, "notes": table.notes, "units": units}


class Cautions:
    """Warnings for many rows at once, without a Python loop over them."""

    def __init__(self, rows: int) -> None:
        self._codes = np.zeros(rows, int)
        self._sets: list[tuple[str, ...]] = [()]

    def add(self, where: Any, message: str) -> None:
        """`where` is a mask, or positions."""
        if len(before := self._codes[where]):
            distinct, which = np.unique(before, return_inverse=True)
            self._codes[where] = len(self._sets) + which
            self._sets += [(*self._sets[code], message) for code in distinct]

    def add_each(self, messages: Any) -> None:
        """One message for each row, or an empty one."""
        codes, distinct = pd.factorize(np.asarray(messages, object))
        for message, rows in zip(distinct, pd.RangeIndex(len(codes)).groupby(codes).values(), strict=True):
            if message:
                self.add(np.asarray(rows), message)

    def column(self) -> np.ndarray:
        return saved.objects(self._sets)[self._codes]


def figure(value: Any, digits: int = 4) -> str:
    """A number for reading."""
    return "" if value is None or not np.isfinite(value) else f"{value:.{digits}g}"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Each cell for reading; what is unknown is blank."""

    def text(cell: Any) -> str:
        if isinstance(cell, tuple):
            return ", ".join(map(str, cell))
        return figure(cell, 6) if isinstance(cell, float) else "" if pd.isna(cell) else str(cell)

    return table.astype(object).map(text)
