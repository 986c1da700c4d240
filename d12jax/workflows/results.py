"""What all results share: named DataFrames, and one versioned JSON form."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import wraps
from pathlib import Path
from typing import Any, ClassVar, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from d12jax import __version__
from d12jax.errors import InputError
from d12jax.io import outputs, saved
from d12jax.io.files import PathLike
from d12jax.io.tables import Table
from d12jax.io.units import Unit
from d12jax.solve.planning import recording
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
        names = self.about.get("inputs", [])
        # The paths are completed now, because the working directory may change later.
        self._inputs = outputs.protected_files(names)
        self._opened_from: Path | None = None
        self._run_folders: set[Path] = set()
        if saved.valid_text(names) != names:
            self._spell_out_file_names()

    def _spell_out_file_names(self) -> None:
        """No JSON, page or workbook can hold a file name that is not UTF-8."""
        self.about, self.warnings = saved.valid_text(self.about), saved.valid_text(self.warnings)
        for table in self.tables.values():
            for name in table.select_dtypes(exclude=["number", "bool"]):
                table[name] = table[name].map(saved.valid_text)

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
        """The unit in which the input had a quantity.

        Args:
            key: Its column in SI, such as "T_K".
            default: The unit to use if the input did not have the quantity.

        Returns:
            The unit, with its `label` and its method `from_si`.
        """
        return Unit(*self.about.get("units", {}).get(key, default))

    def _saved_tables(self) -> dict[str, pd.DataFrame]:
        """The tables without any columns that are made again on opening."""
        return self.tables

    def _entries(self, rows: pd.DataFrame) -> list[dict[str, Any]]:
        """Some rows of the first table, as the main list of the JSON has them."""
        return saved.records(rows)

    def to_json(self) -> bytes:
        """The whole result as `save` writes it, in UTF-8."""
        return b"".join(self.iter_json())

    def iter_json(self) -> Iterator[bytes]:
        """The JSON in pieces, so that a large result is never in memory twice."""
        head = {
            "format": saved.FORMAT,
            "kind": self.kind,
            "warnings": self.warnings,
            "about": self.about,
        }
        return saved.to_json(head, self._saved_tables(), self._entries)

    def save(self, path: PathLike) -> None:
        """Write the whole result as JSON, which `d12jax.load` opens.

        Args:
            path: The file to write. It must not be one of the inputs.
        """
        self.write({Path(path): self.iter_json()})

    def write(self, files: Mapping[Path, bytes | Iterator[bytes]]) -> None:
        """Write each file atomically, and none if one of them is an input.

        `result.json` together with other files begins a run in its folder. The files of the earlier
        run there are deleted, and what this result writes there later is counted to its run.

        Args:
            files: The content of each file, by its path.
        """
        inputs = self._inputs | outputs.protected_files(self.about.get("inputs", ()))
        outputs.check_targets(files, inputs)
        begun = {path.parent for path in files if path.name == outputs.RESULT and len(files) > 1}
        self._run_folders |= begun
        for folder in (*begun, *self._run_folders):
            if all(path.is_relative_to(folder) for path in files):
                outputs.write_run(folder, files, inputs, is_new=folder in begun)
                return
        outputs.write_files(files)

    def show(self, everything: bool = False) -> None:
        """Print the answer and its warnings as the command does.

        Args:
            everything: Print every table in full, as `--all` does.
        """
        print(self._as_text(everything))

    def _as_text(self, everything: bool) -> str:
        summary, width = summarise(self, everything), shutil.get_terminal_size().columns
        warnings = []
        for warning in summary.warnings:
            warnings += wrapped(f"warning: {warning}", width)
        return "\n".join([*as_lines(summary, width, _HOW_TO_SEE_MORE, len(warnings)), *warnings])

    def __repr__(self) -> str:
        return self._as_text(everything=False)

    def _repr_html_(self) -> str:
        return as_html(summarise(self), _HOW_TO_SEE_MORE)


R = TypeVar("R", bound=Result)
Arguments = ParamSpec("Arguments")


def records_routes(job: Callable[Arguments, R]) -> Callable[Arguments, R]:
    """The job, with `about["execution"]` saying where each stage of its work ran."""

    @wraps(job)
    def recorded(*arguments: Arguments.args, **options: Arguments.kwargs) -> R:
        with recording() as routes:
            result = job(*arguments, **options)
        result.about["execution"] = routes
        return result

    return recorded


def restore(classes: Sequence[type[R]], path: PathLike) -> R:
    path = Path(path) / "result.json" if os.path.isdir(path) else path
    content = saved.read_result(path)
    kinds = {cls.kind: cls for cls in classes}
    if str(content.get("kind")) not in kinds:
        raise InputError(
            f"{path} is a result of `{content.get('kind')}`, "
            f"and this needs one of `{'` or `'.join(kinds)}`."
        )
    try:
        tables = {name: saved.decode(columns) for name, columns in content["tables"].items()}
        result_class = kinds[content["kind"]]
        result = result_class(**tables, about=content["about"], warnings=content["warnings"])
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}.") from None
    result._opened_from = Path(os.path.abspath(path))
    return result


def provenance(table: Table, *others: Any, **settings: Any) -> dict[str, Any]:
    """The `about` of a result: its settings, and how its table was read.

    `others` are further inputs.
    """
    sources: list[Any] = []
    for other in others:
        sources += other if isinstance(other, list | tuple) else [other]
    files = {column["file"] for column in table.columns}
    for source in sources:
        if isinstance(source, str | os.PathLike):
            files.add(os.fspath(source))
        elif isinstance(source, Result) and source._opened_from:
            files.add(str(source._opened_from))
    # A sheet is named "book.xlsx#sheet". What is no file, such as a DataFrame, leaves no name.
    inputs = {name if os.path.exists(name) else name.rpartition("#")[0] for name in files}
    units = _unit_of_saved_fit(sources) | {key: list(unit) for key, unit in table.units.items()}
    return {
        **settings,
        "inputs": sorted(inputs - {""}),
        "columns": table.columns,
        "notes": table.notes,
        "units": units,
    }


def _unit_of_saved_fit(sources: Sequence[Any]) -> dict[str, Any]:
    """What is made from a fit shows D12 in the unit of the measurements."""
    for source in sources:
        units = _about_of(source).get("units", {})
        if "D12_m2_s" in units:
            return {"D12_m2_s": units["D12_m2_s"]}
    return {}


def _about_of(source: Any) -> dict[str, Any]:
    """The `about` of a result or of its file. Any other input has none."""
    if isinstance(source, Result):
        return source.about
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (os.path.isdir(source) or str(source).endswith(".json")):
        return saved.read_about(*outputs.protected_files([source]))
    return {}


class Cautions:
    """Warnings for many rows at once, without a Python loop over them."""

    def __init__(self, rows: int) -> None:
        self._codes = np.zeros(rows, int)
        self._sets: list[tuple[str, ...]] = [()]

    def add(self, where: Any, message: str) -> None:
        """`where` is a mask, or positions."""
        before = self._codes[where]
        if len(before):
            distinct, which = np.unique(before, return_inverse=True)
            self._codes[where] = len(self._sets) + which
            self._sets += [(*self._sets[code], message) for code in distinct]

    def add_each(self, messages: Any) -> None:
        """One message for each row, or an empty one."""
        codes, distinct = pd.factorize(np.asarray(messages, object))
        rows_of_each = pd.RangeIndex(len(codes)).groupby(codes).values()
        for message, rows in zip(distinct, rows_of_each, strict=True):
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
        if isinstance(cell, float):
            return figure(cell, 6)
        return "" if pd.isna(cell) else str(cell)

    return table.astype(object).map(text)
