"""What all results share: named DataFrames, notes, and one versioned JSON form."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pandas as pd

from d12jax import __version__
from d12jax.compat.outputs import as_note, files_without_manifest
from d12jax.core.errors import InputError
from d12jax.core.notes import INFO, Note, RowNotes, note
from d12jax.io import exchange, outputs, saved
from d12jax.io.files import PathLike
from d12jax.io.tables import Table
from d12jax.io.units import Unit


@dataclass(repr=False, eq=False, kw_only=True)
class Record:
    """Subclasses add DataFrames as fields. The first is the main list of the JSON.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: The messages about the whole job. Those about one row stand beside its status.
        noted: The table that has such a column `warnings`. A job fills it with `Note`s.
    """

    kind: ClassVar[str]
    noted: ClassVar[str] = ""
    about: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.about.setdefault("version", __version__)
        names = self.about.get("inputs", [])
        # The paths are completed now, because the working directory may change later.
        self._inputs = outputs.protected_files(names)
        self._opened_from: Path | None = None
        self._is_as_saved = True
        self._runs: dict[Path, str] = {}  # The checksum of its result in each folder.
        self.job_notes = [note("saved_reading", text=text) for text in self.about.get("notes", ())]
        self.job_notes += map(as_note, self.warnings)
        self.row_notes = RowNotes(0)
        if self.noted:
            self._take_row_notes(getattr(self, self.noted))
        if saved.valid_text(names) != names:
            self._spell_out_file_names()

    def _take_row_notes(self, table: pd.DataFrame) -> None:
        """Keep the notes, and leave their messages in the table."""
        self.row_notes = RowNotes.of(table["warnings"].to_numpy())
        self.row_notes.sets = [tuple(map(as_note, own or ())) for own in self.row_notes.sets]
        table["warnings"] = self.row_notes.sentences()

    def add_notes(self, notes: Iterable[Note]) -> None:
        """Add notes on the whole job.

        Args:
            notes: Each is kept once.
        """
        known = set(self.job_notes)
        for new in dict.fromkeys(notes):
            if new not in known:
                self.job_notes.append(new)
                view = self.about.setdefault("notes", []) if new.severity == INFO else self.warnings
                view.append(saved.valid_text(new.message))

    @property
    def notes(self) -> pd.DataFrame:
        """Every note: its `code`, `severity`, `message` and `values`.

        One that concerns only some rows names their `table`, and their positions in it as `rows`.
        """
        columns = ["code", "severity", "message", "values", "table", "rows"]
        return pd.DataFrame(self._note_entries(), columns=columns)

    def _note_entries(self) -> list[dict[str, Any]]:
        placed: list[tuple[Note, str, list[int]]] = [(one, "", []) for one in self.job_notes]
        placed += [(one, self.noted, at.tolist()) for one, at in self.row_notes.by_note().items()]
        entries = []
        for one, table, rows in placed:
            own = saved.valid_text(vars(one) | {"values": dict(one.values)})
            entries.append(own | {"table": table, "rows": rows})
        return entries

    def _restore_notes(self, entries: list[dict[str, Any]]) -> None:
        self.job_notes = []
        self.row_notes = RowNotes(len(self.row_notes.numbers))
        for entry in entries:
            values = tuple(entry["values"].items())
            one = Note(entry["code"], entry["severity"], entry["message"], values)
            if entry["table"]:
                self.row_notes.add(entry["rows"], one)
            else:
                self.job_notes.append(one)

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
            "notes": self._note_entries(),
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
        for folder in (*begun, *self._runs):
            if all(path.is_relative_to(folder) for path in files):
                continues = None if folder in begun else self._runs[folder]
                self._runs[folder] = outputs.write_run(
                    folder, files, inputs, continues, files_without_manifest
                )
                return
        outputs.write_files(files)


R = TypeVar("R", bound=Record)


@contextlib.contextmanager
def refusing_damage(path: PathLike) -> Iterator[None]:
    """Around the first uses of what a saved file holds."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path} is damaged: {reason}. Use a copy, or run the job again."
        ) from None


def restore(classes: Sequence[type[R]], path: PathLike) -> R:
    path = Path(path) / "result.json" if os.path.isdir(path) else path
    exchange.settle(Path(path).parent)
    content = saved.read_result(path)
    kinds = {cls.kind: cls for cls in classes}
    if str(content.get("kind")) not in kinds:
        raise InputError(
            f"{path} is a result of `{content.get('kind')}`, "
            f"and this needs one of `{'` or `'.join(kinds)}`."
        )
    with refusing_damage(path):
        result_class = kinds[content["kind"]]
        result = result_class(
            **saved.decode_tables(content), about=content["about"], warnings=content["warnings"]
        )
        if "notes" in content:
            result._restore_notes(content["notes"])
    result._is_as_saved = content["intact"]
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
        elif isinstance(source, Record) and source._opened_from:
            files.add(str(source._opened_from))
    # A sheet is named "book.xlsx#sheet". What is no file, such as a DataFrame, leaves no name.
    inputs = {name if os.path.exists(name) else name.rpartition("#")[0] for name in files}
    units = _unit_of_saved_fit(sources) | {key: list(unit) for key, unit in table.units.items()}
    return {
        **settings,
        "inputs": sorted(inputs - {""}),
        "columns": table.columns,
        "notes": [],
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
    if isinstance(source, Record):
        return source.about
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (os.path.isdir(source) or str(source).endswith(".json")):
        return saved.read_about(*outputs.protected_files([source]))
    return {}
