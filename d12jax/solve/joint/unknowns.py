"""From parameters and their labels to the list of a joint fit's unknowns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from d12jax.core.errors import InputError, unknown
from d12jax.core.parameters import ParameterId
from d12jax.solve import data


class Labels(NamedTuple):
    """Labels that are numbered already: each code is a place among the categories."""

    categories: list[Any]
    codes: np.ndarray


class Family(NamedTuple):
    """A parameter with its values, which are the unknowns from `first` on.

    A shared one has no labels.
    """

    name: str
    first: int
    labels: list[Any] | None
    codes: np.ndarray  # (columns, rows): the label that each row reads. A row may read several.
    is_array: bool  # Whether the function takes it as an array, with an entry for each column.

    @property
    def size(self) -> int:
        return 1 if self.labels is None else len(self.labels)

    @property
    def places(self) -> slice:
        return slice(self.first, self.first + self.size)

    @property
    def unknown_names(self) -> list[str]:
        if self.labels is None:
            return [self.name]
        return ParameterId(self.name).with_each(self.labels)

    @property
    def column_names(self) -> list[str]:
        if not self.is_array:
            return [self.name]
        return [f"{self.name} {j}" for j in range(len(self.codes))]


def families_of(names: tuple[str, ...], each: Mapping[str, Any], rows: int) -> list[Family]:
    if strangers := sorted(set(each) - set(names)):
        raise unknown("free parameter", strangers[0], names)
    families: list[Family] = []
    each = dict(each)  # This keeps each array of labels alive, and its id its own.
    # Several parameters often share one array of labels.
    numbered: dict[int, tuple[list[Any], np.ndarray]] = {}
    for name in names:
        first = sum(family.size for family in families)
        if name not in each:
            families.append(Family(name, first, None, np.zeros((1, rows), np.int32), False))
            continue
        given = each[name]
        labels = np.asarray(given.codes if isinstance(given, Labels) else given)
        if labels.shape[:1] != (rows,) or labels.ndim > 2:
            raise InputError(
                f"each needs a label of {name} for each of the {rows} rows, "
                f"not the shape {labels.shape}."
            )
        if isinstance(given, Labels):
            numbered.setdefault(id(given), (given.categories, labels.T.reshape(-1, rows)))
        elif id(given) not in numbered:
            distinct, selection = data.group(labels.size, labels.T.ravel(), None)
            codes = data.fit_of_each_row(selection)
            numbered[id(given)] = distinct.tolist(), codes.reshape(-1, rows)
        families.append(Family(name, first, *numbered[id(given)], labels.ndim == 2))
    return families


def positions_of(families: list[Family]) -> np.ndarray:
    """(columns, rows): the unknown that each argument of the function takes in each row."""
    positions = np.concatenate([family.codes for family in families], dtype=np.int32)
    firsts = [family.first for family in families for _ in family.codes]
    positions += np.array(firsts, np.int32)[:, None]
    return positions


def unknown_names(families: list[Family]) -> tuple[str, ...]:
    return tuple(chain.from_iterable(family.unknown_names for family in families))


def own_columns(families: list[Family]) -> tuple[int, ...]:
    """The columns of the most unknowns that fall into separate blocks."""
    best: list[Family] = []
    labelled = [family for family in families if family.labels is not None]
    separable = [family for family in labelled if len(family.codes) == 1]
    for family in separable:
        alike = [other for other in separable if _same_groups(family, other)]
        if len(alike) * family.size > sum(member.size for member in best):
            best = alike
    columns = [name for family in families for name in family.column_names]
    return tuple(columns.index(family.column_names[0]) for family in best)


def _same_groups(first: Family, second: Family) -> bool:
    if first.codes is second.codes or first.size != second.size:
        return first.codes is second.codes
    partner = np.empty(first.size, int)
    partner[first.codes[0]] = second.codes[0]
    return bool((partner[first.codes[0]] == second.codes[0]).all())


def for_each_unknown(
    families: list[Family], given: Mapping[str, Any], default: Any, what: str
) -> np.ndarray:
    """A setting is given by name, as a mapping by label under the name, or as "NAME[label]".

    The default is a number or a pair of them, and so is each setting.
    """
    table = np.empty((sum(family.size for family in families), *np.shape(default)))

    def numbers(value: Any) -> np.ndarray:
        is_listed = isinstance(value, list | tuple | np.ndarray)
        if np.ndim(default) and is_listed and len(value) == len(default):
            ends = zip(value, default, strict=True)
            value = [usual if end is None else end for end, usual in ends]
        array = data.numbers(default if value is None else value, what)
        if array.shape != np.shape(default):
            wanted = "a pair of numbers" if np.ndim(default) else "one number"
            raise InputError(
                f"In a joint fit, each entry of {what} must be {wanted}, or a mapping by label."
            )
        return array

    for family in families:
        value: Any = given.get(family.name)
        parts = value if isinstance(value, tuple | list) else [value]
        if any(hasattr(part, "keys") for part in parts):
            labels = family.labels or [None]
            table[family.places] = [numbers(_of_label(value, label, default)) for label in labels]
        else:
            table[family.places] = numbers(value)
    if singles := set(given) - {family.name for family in families}:
        places = {name: place for place, name in enumerate(unknown_names(families))}
        for name in sorted(singles):
            if name not in places:
                raise unknown("parameter", name, places)
            table[places[name]] = numbers(given[name])
    return table


def _of_label(setting: Any, label: Any, default: Any) -> Any:
    """A mapping or a Series has an entry for each label. So may each side of a pair."""
    if not isinstance(setting, tuple | list):
        return setting.get(label)
    sides = [side.get(label) if hasattr(side, "keys") else side for side in setting]
    is_prior = np.isnan(default).any()
    return None if is_prior and None in sides else sides


@dataclass(frozen=True)
class Stacked:
    """The function, taking each column of an array parameter under a name of its own."""

    function: Callable[..., Any]
    arrays: tuple[tuple[str, tuple[str, ...]], ...]

    def __call__(self, x: Any, /, **given: Any) -> Any:
        for name, columns in self.arrays:
            given[name] = jnp.stack([given.pop(column) for column in columns])
        return self.function(x, **given)
