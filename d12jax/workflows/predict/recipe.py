"""What a prediction keeps in `about["recipe"]`, so that its model can be taken away."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from d12jax.models import Model
from d12jax.workflows.fit import FitResult
from d12jax.workflows.predict.parameters import Origin, RowParameters
from d12jax.workflows.predict.request import Request
from d12jax.workflows.states import SYSTEM, Dataset, first_rows, number_rows

_NAMED_BY_THE_SYSTEM = (SYSTEM, "solute", "solvent")


def recipe(asked: Request, parameters: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """`parameters` has the `parameter_sets` of each model."""
    data = asked.data
    anchors = [
        {
            "name": item.name,
            "row": int(item.rows[0]),
            "anchor": [np.asarray(part).tolist() for part in item.anchor],
        }
        for item in asked.anchored
    ]
    return {
        "density": data.routes.choices["rho"],
        "viscosity": data.routes.choices["mu"],
        "routes": data.routes.edition,
        "identities": data.identities(),
        "parameters": dict(parameters),
        "anchors": anchors,
    }


def parameter_sets(
    model: Model, chosen: RowParameters, data: Dataset, source: Origin
) -> dict[str, Any]:
    """The distinct sets of parameters of each system.

    Each set has its first row in `rows`, its label in `groups`, and its `values`.
    Published parameters hold for all systems. They are one set, and have no rows.
    """
    if chosen.fit is None and not chosen.fitted:
        first_values = {name: [float(column[0])] for name, column in chosen.values.items()}
        return {"rows": None, "groups": [""], "values": first_values}
    labels = _group_labels(model, chosen, source)
    codes = [np.unique_inverse(column)[1] for column in labels]
    rows = first_rows(number_rows(data.system, chosen.known.astype(int), *codes))
    rows = rows[chosen.known[rows]]
    return {
        "rows": rows.tolist(),
        "groups": [", ".join(column[row] for column in labels) for row in rows],
        "values": {name: values[rows].tolist() for name, values in chosen.values.items()},
    }


def label_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _group_labels(model: Model, chosen: RowParameters, source: Origin) -> list[np.ndarray]:
    """Each row's value of `by`, and of the columns in `each` that can differ within a system."""
    if not isinstance(source, FitResult):
        return []
    labels = {}
    if by := source.about["by"]:
        labels[by] = source.fits["group"].map(label_text).to_numpy(str)[chosen.fit]
    if chosen.names:
        for name, column in source.about["joint"][model.name]["each"].items():
            if column not in _NAMED_BY_THE_SYSTEM:
                titles = chosen.names[name]  # Each is "NAME[label]".
                labels[column] = np.array([title[len(name) + 1 : -1] for title in titles])
    return list(labels.values())
