"""Notes: all that a job has to tell besides its numbers.

A check makes a note from a code and some values. `data/sentences.toml` gives each code its severity
and its sentence. Code decides by the code and the values, and never by the sentence.
"""

import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

INFO = "info"  # How the input was read.
WARNING = "warning"  # A value may be wrong.
ERROR = "error"  # A value is missing.


@dataclass(frozen=True)
class Note:
    """Make one with `note`. Equal notes are said once."""

    code: str
    severity: str
    message: str
    values: tuple[tuple[str, Any], ...] = ()

    def __str__(self) -> str:
        return self.message


Finding = tuple[Any, Note]  # Some rows, as a mask or as positions, and a note on them.


@cache
def catalogue() -> dict[str, tuple[str, str]]:
    """The severity and the sentence of each code."""
    sections = tomllib.loads((Path(__file__).parent / "data/sentences.toml").read_text("utf-8"))
    return {
        code: (severity, sentence)
        for severity, sentences in sections.items()
        for code, sentence in sentences.items()
    }


def note(code: str, /, **values: Any) -> Note:
    """The note with this code. The values are texts or numbers; a `place` opens the sentence."""
    severity, sentence = catalogue()[code]
    plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}
    message = sentence.format(**plain).strip()
    if "place" in plain:
        message = f"{plain['place']}: {message}"
    return Note(code, severity, message, tuple(plain.items()))


def messages(notes: Iterable[Note]) -> list[str]:
    return [one.message for one in notes]


class RowNotes:
    """Notes on many rows at once, without a Python loop over the rows.

    Attributes:
        sets: Each distinct tuple of notes, and `numbers` which of them each row has.
    """

    def __init__(self, rows: int) -> None:
        self.numbers = np.zeros(rows, int)
        self.sets: list[tuple[Note, ...]] = [()]

    @classmethod
    def of(cls, column: Sequence[tuple[Note, ...]]) -> "RowNotes":
        """The reverse of `column`. Most rows share their tuple, and that is quick to tell."""
        notes = cls(len(column))
        addresses = np.fromiter(map(id, column), np.intp, len(column))
        _, first, notes.numbers = np.unique(addresses, return_index=True, return_inverse=True)
        notes.sets = [column[row] for row in first]
        return notes

    def add(self, rows: Any, new: Note) -> None:
        """`rows` is a mask, or positions."""
        before = self.numbers[rows]
        if len(before):
            distinct, which = np.unique(before, return_inverse=True)
            self.numbers[rows] = len(self.sets) + which
            self.sets += [(*self.sets[number], new) for number in distinct]

    def extend(self, findings: Iterable[Finding]) -> None:
        for rows, new in findings:
            self.add(rows, new)

    def column(self) -> np.ndarray:
        """The tuple of notes of each row."""
        return np.fromiter(self.sets, object, len(self.sets))[self.numbers]

    def sentences(self) -> np.ndarray:
        """The tuple of messages of each row."""
        texts = (tuple(messages(notes)) for notes in self.sets)
        return np.fromiter(texts, object, len(self.sets))[self.numbers]

    def rows_with(self, code: str) -> np.ndarray:
        has_it = [any(one.code == code for one in notes) for notes in self.sets]
        return np.array(has_it, bool)[self.numbers]

    def by_note(self) -> dict[Note, np.ndarray]:
        """The positions of the rows that have each note, in the order of their first rows."""
        order = np.argsort(self.numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.numbers[order])) + 1)
        parts: dict[Note, list[np.ndarray]] = {}
        for rows in sorted((rows for rows in groups if len(rows)), key=np.min):
            for one in self.sets[self.numbers[rows[0]]]:
                parts.setdefault(one, []).append(rows)
        return {one: np.unique(np.concatenate(rows)) for one, rows in parts.items()}
