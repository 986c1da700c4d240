"""The 70,000 rare compounds of `chemicals`, read from its file.

Its own reader takes seconds, because it builds every record and seven indexes. Here a record is
built only when it is found, and an index only when it is searched.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from d12jax.compounds.spelling import folded, squeezed
from d12jax.core.libraries import data_file, inner

# The columns of the file. The synonyms fill the rest of a line.
_CAS, _FORMULA, _INCHI_KEY, _SYNONYMS = 1, 2, 6, 7
_LEADING_SYNONYMS = 3  # Only so many are found whatever their spaces and hyphens.


@cache
def _lines() -> list[str]:
    name = inner("chemicals.identifiers:PUBCHEM_LARGE_DB_NAME")
    with data_file("chemicals", f"Identifiers/{name}").open(encoding="utf-8") as file:
        return [line.rstrip("\n") for line in file]


def _record(line: str) -> Any:
    cells = line.split("\t")
    pubchem, cas, formula, mass, smiles, inchi, key, systematic, common = cells[:9]
    return inner("chemicals.identifiers:ChemicalMetadata")(
        int(pubchem),
        _number(cas),
        formula,
        float(mass),
        smiles,
        inchi,
        key,
        systematic,
        common,
        cells[_SYNONYMS:],
    )


def _number(cas: str) -> int:
    return int(cas.replace("-", ""))


def _cell(line: str, column: int) -> str:
    return line.split("\t", column + 1)[column]


@cache
def _by_cas() -> dict[int, str]:
    """Of two lines with one CAS number, the later counts."""
    return {_number(_cell(line, _CAS)): line for line in _lines()}


@cache
def _by_column(column: int) -> dict[str, list[str]]:
    """The lines by their formula, or by the first part of their InChI key."""
    index = defaultdict(list)
    for line in _by_cas().values():
        key = _cell(line, column)
        index[key.partition("-")[0] if column == _INCHI_KEY else key].append(line)
    return index


class _Names:
    """Lines by the hashes of their names.

    A dictionary of a million names would be slow to build.
    """

    def __init__(self, lines: list[str], names_of: Callable[[str], list[str]]) -> None:
        self._lines, self._names_of = lines, names_of
        hashes, ends = array("q"), array("q")
        for line in lines:
            hashes.extend(map(hash, names_of(line)))
            ends.append(len(hashes))
        self._hashes, self._ends = np.asarray(hashes), np.asarray(ends)

    def lines_with(self, name: str) -> list[str]:
        matches = np.flatnonzero(self._hashes == hash(name))
        positions = np.searchsorted(self._ends, matches, side="right")
        lines = (self._lines[position] for position in np.unique(positions))
        return [line for line in lines if name in self._names_of(line)]


def _leading_names(line: str) -> list[str]:
    end = _SYNONYMS + _LEADING_SYNONYMS
    names = "\t".join(line.split("\t", end)[_SYNONYMS:end])
    return squeezed(folded(names)).split("\t")


@cache
def _leading() -> _Names:
    return _Names(list(_by_cas().values()), _leading_names)


@cache
def _synonyms() -> _Names:
    return _Names(_lines(), lambda line: line.lower().split("\t")[_SYNONYMS:])


def by_cas(cas: str) -> Any:
    line = _by_cas().get(_number(cas))
    return _record(line) if line else None


def by_formula(formula: str) -> list[Any]:
    return [_record(line) for line in _by_column(_FORMULA).get(formula, [])]


def by_skeleton(skeleton: str) -> list[Any]:
    return [_record(line) for line in _by_column(_INCHI_KEY).get(skeleton, [])]


def by_leading_name(squeezed_name: str) -> list[Any]:
    return [_record(line) for line in _leading().lines_with(squeezed_name)]


def by_synonym(name: str) -> Any:
    """The last record that has this lower-case synonym, or None."""
    lines = _synonyms().lines_with(name)
    return _record(lines[-1]) if lines else None
