"""Predict from a joint fit, in which each row takes the values of its own labels and compounds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.parameters import ParameterId
from d12jax.models import Model
from d12jax.workflows.fit import FitRecord, constants
from d12jax.workflows.states import Dataset, has_column, labels_of


class Chosen(NamedTuple):
    """For each argument of the model, its value in each row and that value's name in the fit."""

    values: dict[str, np.ndarray]
    names: dict[str, np.ndarray]


def _look_up(result: FitRecord, column: str, fit: np.ndarray, names: np.ndarray) -> np.ndarray:
    table = result.parameters.set_index(["fit", "name"])[column]
    return table.reindex(pd.MultiIndex.from_arrays([fit, names])).to_numpy(float)


def choose(model: Model, result: FitRecord, data: Dataset, fit: np.ndarray) -> Chosen:
    """A label that the fit lacks gets NaN. A compound that it lacks keeps its known constants."""
    layout, values, names = result.layout(model.name), {}, {}
    for name in model.parameters:
        names[name] = np.full(len(data), name, object)
        column = layout.each.get(name)
        if column:
            if not has_column(data, column):
                raise InputError(
                    f"The saved fit has a {name} for each {column}. "
                    "Predict from a table with that column."
                )
            labels = labels_of(data, column)
            titles = np.array(
                [str(ParameterId(name, label=label)) for label in labels.categories], object
            )
            names[name] = titles[labels.codes]
        values[name] = _look_up(result, "value", fit, names[name])
    for name in layout.constants:
        known = np.array(list(constants.known_values(data, name).values()))
        titles = np.array(
            [str(ParameterId(name, label=compound)) for compound in data.names], object
        )
        slots = constants.slot_names(name, data.x.shape[1])
        for slot, codes in zip(slots, constants.compound_codes(data, name).T, strict=True):
            fitted = _look_up(result, "value", fit, titles[codes])
            values[slot] = np.where(np.isnan(fitted), known[codes], fitted)
            names[slot] = np.where(np.isnan(fitted), "", titles[codes])
    return Chosen(values, names)


def has_arbitrary_values(result: FitRecord, fit: np.ndarray, chosen: Chosen) -> np.ndarray:
    """The rows whose own parameters the data did not determine, although they did the others.

    If all parameters of a kind are undetermined, they only stand in for each other, and still
    predict.
    """
    free = result.parameters[result.parameters["free"]]
    is_lost = free["undetermined"] & free["stderr"].isna()
    is_alone = is_lost & ~is_lost.groupby([free["fit"], free["family"]]).transform("all")
    lost = pd.MultiIndex.from_frame(free.loc[is_alone, ["fit", "name"]])
    asked = [pd.MultiIndex.from_arrays([fit, names]) for names in chosen.names.values()]
    return np.logical_or.reduce([rows.isin(lost) for rows in asked])


def free_arguments(result: FitRecord, fit: np.ndarray, names: dict[str, np.ndarray]) -> list[str]:
    own = result.parameters[result.parameters["fit"].isin(fit)]
    fixed = set(own["name"][~own["free"]])
    return [key for key in names if key not in fixed]


def covariances(
    result: FitRecord, fit: np.ndarray, names: dict[str, np.ndarray], keys: list[str]
) -> np.ndarray:
    """(rows, keys, keys). A correlation that a large fit has not kept is taken as NaN."""
    correlations = result.correlations.set_index(["fit", "first", "second"])["correlation"]
    stderr = [
        np.where(names[key] == "", 0, _look_up(result, "stderr", fit, names[key])) for key in keys
    ]
    matrices = np.zeros((len(fit), len(keys), len(keys)))
    for i, j in zip(*np.tril_indices(len(keys)), strict=True):
        first, second = names[keys[i]], names[keys[j]]
        correlation = np.where((first == second) | (stderr[i] * stderr[j] == 0), 1.0, np.nan)
        for pair in ((first, second), (second, first)):
            kept = correlations.reindex(pd.MultiIndex.from_arrays([fit, *pair]))
            correlation = np.where(np.isnan(correlation), kept, correlation)
        matrices[:, i, j] = matrices[:, j, i] = correlation * stderr[i] * stderr[j]
    return matrices
