"""Choose what a plot shows: which system, which model, and how many points."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError, unknown
from d12jax.workflows.fit import judged, standings, system_labels, system_names

MOST_POINTS = 5000
_MOST_SYSTEMS_LISTED = 8


def series_number(result: Any, series: int | str) -> int:
    """The number of a system of a fit, from its number, its name or its solute."""
    systems = result.fits.drop_duplicates("series")
    if not isinstance(series, str):
        if not (systems["series"] == series).any():
            last = systems["series"].max()
            raise InputError(f"There is no series {series}; they are numbered from 0 to {last}.")
        return series
    names = pd.Series(system_labels(systems), systems.index)
    matches = (
        (names == series)
        | (np.array(system_names(systems)) == series)
        | (systems["solute"] == series)
    )
    if not matches.any():
        raise unknown("system of this result", series, names)
    if matches.sum() > 1:
        choices = "; ".join(names[matches][:_MOST_SYSTEMS_LISTED])
        raise InputError(f"{series} is in several systems. Choose one: {choices}.")
    return systems["series"][matches].iloc[0]


def series_name(result: Any, number: int) -> str:
    fits = result.fits[result.fits["series"] == number]
    return system_labels(fits[:1])[0]


def model_name(result: Any, model: str | None, number: int | None = None) -> str:
    """The model that was asked for, or else the best one: of all systems, or of that `number`."""
    if not model:
        fits = judged(result)
        if number is not None:
            fits = fits[fits["series"] == number]
        ranked = [*standings(fits)["model"], *fits["model"]]  # It may be that none has a value.
        model = str(ranked[0])
    if f"calc:{model}" not in result.points:
        raise unknown("model of this result", model, result.ranking["model"])
    return model


def thinned(points: pd.DataFrame, most: int = MOST_POINTS) -> pd.DataFrame:
    """At most so many points, evenly chosen."""
    step = len(points) // most + 1
    return points[::step]


def thinning_note(shown: pd.DataFrame, points: pd.DataFrame) -> str:
    """A line for the title, if some points are not drawn."""
    if len(shown) == len(points):
        return ""
    return f"\n{len(shown):,} of {len(points):,} points"
