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


def variance(
    result: FitRecord, fit: np.ndarray, names: dict[str, np.ndarray], slopes: dict[str, np.ndarray]
) -> np.ndarray:
    """Of ln D12 in each row. Where a large fit has not kept a correlation, the worst is assumed."""
    correlations = result.correlations.set_index(["fit", "first", "second"])["correlation"]
    effects = {}
    for key, slope in slopes.items():
        stderr = _look_up(result, "stderr", fit, names[key])
        effects[key] = np.where(names[key] == "", 0, slope * stderr)
    total = np.zeros(len(fit))
    for first, left in effects.items():
        for second, right in effects.items():
            correlation = np.where(names[first] == names[second], 1.0, np.nan)
            for pair in ((first, second), (second, first)):
                keys = pd.MultiIndex.from_arrays([fit, names[pair[0]], names[pair[1]]])
                kept = correlations.reindex(keys)
                correlation = np.where(np.isnan(correlation), kept, correlation)
            worst = np.abs(left * right)
            total += np.where(np.isnan(correlation), worst, correlation * left * right)
    return np.maximum(total, 0)
