"""The functions `predict` and `sensitivity`, and their results."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax.io.units import Unit
from d12jax.results.base import SHOWN, Exportable, Result, figure, figures, job
from d12jax.workflows.predict import PredictionRecord, PredictSpec
from d12jax.workflows.predict import predict as predicting
from d12jax.workflows.sensitivity import SensitivityRecord, SensitivitySpec
from d12jax.workflows.sensitivity import sensitivity as differentiating
from d12jax.workflows.states import KEYS

_USUAL_UNITS = {"T": Unit("K"), "P": Unit("bar", 1e5), "rho": Unit("kg/m3"), "mu": Unit("cP", 1e-3)}


class Prediction(Exportable, Result, PredictionRecord):
    """`rows` has each state in its order, once for each model.

    From a saved fit, `low_m2_s` to `high_m2_s` is the 95 % confidence band of the model, and
    `prediction_low_m2_s` to `prediction_high_m2_s` that of a new measurement. `auto` has the latter
    too.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: The messages about the whole job. `notes` has them with their codes.
        rows: The predictions. Each column has its unit in its name, as `D12_m2_s` has.
        constants: The constants used, in SI, with their origins.
        models: Your own models, by name. They are not saved.
    """

    def summary(self) -> dict[str, pd.DataFrame]:
        rows = self.rows[:SHOWN]
        who = rows.filter(regex=r"^(solute|solvent\d+)$")
        columns: dict[str, Any] = dict(who.items())
        columns |= {key: rows[key].round(4) for key in rows.filter(regex=r"^x\d+$")}
        for name, default in _USUAL_UNITS.items():
            unit = self.unit(KEYS[name], default)
            shown = unit.from_si(rows[KEYS[name]])
            columns[f"{name} ({unit.label})"] = [figure(value, 5) for value in shown]
        unit = self.unit("D12_m2_s", Unit("m2/s"))
        columns["model"] = rows["model"]
        columns[f"D12 ({unit.label})"] = [figure(value) for value in unit.from_si(rows["D12_m2_s"])]
        columns["typical error %"] = [figure(v, 2) for v in rows["typical_error_percent"]]
        for title, stem in (("95 % confidence", ""), ("95 % prediction", "prediction_")):
            ends = unit.from_si(rows[[f"{stem}low_m2_s", f"{stem}high_m2_s"]].to_numpy())
            columns[title] = [_band(low, high) for low, high in ends]
        table = pd.DataFrame({**columns, "status": rows["status"]}).astype(object).fillna("")
        title = "Predictions"
        if len(rows) < len(self.rows):
            title = f"The first {SHOWN} of {len(self.rows)} predictions"
        routes = rows[["rho_source", "mu_source"]].drop_duplicates().astype(object).fillna("")
        routes = routes.set_axis(["density", "viscosity"], axis=1)
        return {title: table.loc[:, (table != "").any()], "Sources": routes}


predict = job(PredictSpec, predicting, Prediction)


def _band(low: float, high: float) -> str:
    return "" if np.isnan(low) else f"{figure(low, 3)} to {figure(high, 3)}"


# How many rows a summary shows.
_POINTS, _CONSTANTS, _NEXT_STATES, _NEXT_STATES_OF_A_FIT = 10, 40, 30, 3


class SensitivityResult(Result, SensitivityRecord):
    """The result of `sensitivity`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: The messages about the whole job. `notes` has them with their codes.
        sensitivities: For each `state` and input, d ln D12 / d ln input, and its part in the
            budget.
        states: D12 at each state, with its standard uncertainty: linear, and by Monte Carlo.
        points, constants: For a fit, d parameter / d ln input; and the outlying and influential
            points.
        next_states: For a fit, how much one more measurement at each state shrinks the confidence
            region.
    """

    def summary(self) -> dict[str, pd.DataFrame]:
        tables = {"States": self.states, "Sensitivities": self.sensitivities}
        if len(self.points):
            best_states = self.next_states.groupby("series").head(_NEXT_STATES_OF_A_FIT)
            constants = self.constants[:_CONSTANTS]
            tables["The most influential points"] = self.points.nlargest(_POINTS, "cook")
            tables["Change of the parameters with ln of each constant"] = constants
            tables["Where to measure next"] = best_states[:_NEXT_STATES]
        shown = {}
        for title, table in tables.items():
            if len(table):
                shown[title] = figures(table.dropna(axis=1, how="all"))
        return shown


sensitivity = job(SensitivitySpec, differentiating, SensitivityResult)
