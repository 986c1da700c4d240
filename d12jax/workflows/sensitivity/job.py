"""How a prediction depends on its inputs, and how a fit depends on its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import pandas as pd

from d12jax.errors import InputError, unknown
from d12jax.io.measurements import Sources
from d12jax.io.tables import Table
from d12jax.io.units import measured
from d12jax.models import Model
from d12jax.solve import map_rows
from d12jax.uncertainty import sobol
from d12jax.workflows.fit import FitResult, as_models
from d12jax.workflows.predict import (
    Parameters,
    Request,
    Values,
    default_models,
    log_variance,
    open_source,
    request,
)
from d12jax.workflows.results import Cautions, Result, figure, provenance
from d12jax.workflows.sensitivity.chain import Chain
from d12jax.workflows.sensitivity.influential import influence_tables
from d12jax.workflows.states import WORDS, Solvents, needs_of

MOST_STATES = 12
FITTED = "fitted parameters"
# The columns of a fit's points that it was given, and did not compute.
_INPUT_COLUMNS = r"^(?!calc:|band:|series$|(P|rho|mu)_(source|kind|uncertainty_percent)$)"


@dataclass(repr=False, eq=False, kw_only=True)
class SensitivityResult(Result):
    """The result of `sensitivity`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: Cautions about the whole job.
        sensitivities: For each `state` and input, d ln D12 / d ln input, and its part in the
            budget.
        states: D12 at each state, with its standard uncertainty: linear, and by Monte Carlo.
        points, constants: For a fit, d parameter / d ln input; and the outlying and influential
            points.
        next_states: For a fit, how much one more measurement at each state shrinks the confidence
            region.
    """

    kind = "sensitivity"
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    states: pd.DataFrame = field(default_factory=pd.DataFrame)
    points: pd.DataFrame = field(default_factory=pd.DataFrame)
    constants: pd.DataFrame = field(default_factory=pd.DataFrame)
    next_states: pd.DataFrame = field(default_factory=pd.DataFrame)

    def summary(self) -> dict[str, pd.DataFrame]:
        tables = {"States": self.states, "Sensitivities": self.sensitivities}
        if len(self.points):
            tables["The most influential points"] = self.points.nlargest(10, "cook")
            tables["Change of the parameters with ln of each constant"] = self.constants[:40]
            tables["Where to measure next"] = self.next_states.groupby("series").head(3)[:30]
        shown = {
            title: table.dropna(axis=1, how="all") for title, table in tables.items() if len(table)
        }
        return {
            title: table.map(lambda v: figure(v) if isinstance(v, float) else v)
            for title, table in shown.items()
        }


def sensitivity(
    table: Sources | None = None,
    model: str | Model | None = None,
    *,
    solute: str | None = None,
    solvent: Solvents | None = None,
    T: Values = None,
    P: Values = None,
    rho: Values = None,
    mu: Values = None,
    by_mass: bool = False,
    parameters: Parameters = None,
    uncertainty: Mapping[str, float | str] | None = None,
    samples: int = 2048,
    seed: int = 0,
    compounds: Sources | None = None,
    density: str | None = None,
    viscosity: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> SensitivityResult:
    """The derivatives of D12 at some states, given as in `predict`; and of a fit, if `parameters`
    is one.

    Args:
        table: A path or a DataFrame with one state in each row, or several of them.
        model: A name or a `Model`, as in `predict`.
        solute: The name of the solute.
        solvent: A name, names such as "ethanol:0.05", or mole fractions by name.
        T: The temperature, in K or as text with its unit.
        P: The pressure, in Pa or as text with its unit.
        rho: The density of the solvent, in kg/m³ or as text with its unit. By default it is
            computed.
        mu: The viscosity of the solvent, in Pa s or as text with its unit. By default it is
            computed.
        by_mass: Whether the fractions in `solvent` are mass fractions.
        parameters: A named set, a fit or its file, or values by name.
        uncertainty: Standard uncertainties by input, such as {"T": "0.1K", "rho": "1%"}. Bare
            numbers are SI. They give a budget: linear, by Monte Carlo with `samples`, and as Sobol
            indices.
        samples: The number of Monte Carlo samples.
        seed: The seed of the random numbers. The same seed gives the same result.
        compounds: Files or DataFrames of constants, which override ours.
        density: The route by which the density is found, as in `fit`.
        viscosity: The route by which the viscosity is found, as in `fit`.
        columns: For a header, the header to read in its place, its unit, or "ignore".

    Returns:
        A `SensitivityResult`.
    """
    if not 16 <= samples <= 2**20:
        raise InputError(f"samples must be from 16 to {2**20}, not {samples}.")
    source = open_source(parameters)
    chosen = as_models(model or default_models(source)[0])[0]
    state = {"T": T, "P": P, "rho": rho, "mu": mu}
    stated = table is not None or T is not None or not isinstance(source, FitResult)
    if not stated and isinstance(source, FitResult):
        if uncertainty:
            raise InputError(
                "An uncertainty budget needs a state: give a solute, a solvent, T and P."
            )
        table = source.points.filter(regex=_INPUT_COLUMNS)
        density = viscosity = "auto"
    asked = request(
        table,
        chosen,
        source,
        state,
        solute,
        solvent,
        by_mass,
        compounds,
        (density, viscosity),
        columns,
    )
    data, cautions = asked.data, Cautions(len(asked.data))
    chosen = asked.models[0]
    values = asked.parameters_of(chosen, cautions)
    read = data.table
    if table is None or not stated:
        read = Table(data.table.frame, units=data.table.units)
    about = provenance(read, compounds, parameters, model=chosen.name, seed=seed)
    result = SensitivityResult(about=about)
    variance = np.zeros(len(data))
    if (
        isinstance(source, FitResult)
        and values.fit is not None
        and source.fits["free"][values.fit].any()
    ):
        inputs = data.state(needs_of(chosen, data.x.shape[1]))
        variance = log_variance(chosen, inputs, values, source)
        result.points, result.constants = influence_tables(source, chosen)
        known_variance = np.where(values.known, variance, np.nan)
        result.next_states = _next_states(asked, source, values.fit, known_variance)
    if stated:
        if asked.checks.gaps(chosen):
            raise asked.checks.refusal([chosen])
        if not values.known.all():
            raise InputError(f"{chosen.name} cannot run. It has no parameters for this system.")
        _differentiate(result, asked, values.values, variance, uncertainty or {}, samples, seed)
        result.warnings += [message for messages in cautions.column() for message in messages]
    result.warnings = list(dict.fromkeys(data.table.warnings + result.warnings))
    return result


def _where(asked: Request) -> pd.DataFrame:
    return asked.data.points().filter(regex=r"^(solute|solvent\d+|x\d+|T_K|P_Pa)$")


def _next_states(
    asked: Request, result: FitResult, fit: np.ndarray, variance: np.ndarray
) -> pd.DataFrame:
    """The D-optimal choice: a new point helps most where the model is least certain."""
    fits = result.fits.loc[fit]
    noise = (fits["scatter_percent"].to_numpy() / 100) ** 2
    if result.about["objective"] == "aard":
        noise = noise * (np.pi / 2)  # A median has this much more variance than a mean.
    shrinks = 1 - (1 + variance / noise) ** -0.5
    table = _where(asked).assign(series=fits["series"].to_numpy(), shrinks_percent=100 * shrinks)
    table = table.dropna(subset="shrinks_percent")
    order = ["series", "shrinks_percent"]
    return table.sort_values(order, ascending=[True, False], ignore_index=True)


def _standard(name: str, given: float | str, inputs: dict[str, float]) -> float:
    if name not in inputs:
        raise unknown("input", name, inputs)
    if isinstance(given, str) and name in WORDS and not given.endswith("%"):
        value, _, unit = measured(given, WORDS[name], name)
        size = value - unit.offset
    else:
        number = float(pd.to_numeric(str(given).removesuffix("%"), errors="coerce"))
        size = number * abs(inputs[name]) / 100 if str(given).endswith("%") else number
    if not 0 < size < np.inf:
        raise InputError(
            f"The uncertainty of {name} must be positive, as a number in SI or in %, not {given!r}."
        )
    return size


def _differentiate(
    result: SensitivityResult,
    asked: Request,
    parameters: dict[str, np.ndarray],
    variance: np.ndarray,
    stated: Mapping[str, float | str],
    samples: int,
    seed: int,
) -> None:
    if len(asked.data) > MOST_STATES:
        result.warnings.append(
            f"Derivatives are given for the first {MOST_STATES} of {len(asked.data)} states."
        )
    tables, totals = [], []
    for row in range(min(len(asked.data), MOST_STATES)):
        own = {name: float(values[row]) for name, values in parameters.items()}
        chain = Chain(asked.models[0], own, asked, row)
        log_D, slopes = map_rows(jax.value_and_grad(chain), chain.inputs, tile=1, tiles=1)
        if not np.isfinite(log_D[0]):
            raise InputError(f"{asked.models[0].name} has no positive value at state {row + 1}.")
        errors = {name: _standard(name, given, chain.inputs) for name, given in stated.items()}
        if errors.keys() & chain.unknown:
            raise InputError(
                f"{chain.warnings[0]} Give P and a solvent whose properties can be computed."
            )
        table = pd.DataFrame(
            {"state": row, "input": list(chain.inputs), "value": list(chain.inputs.values())}
        )
        slope = np.array(
            [np.nan if name in chain.unknown else slopes[name][0] for name in chain.inputs]
        )
        table = table.assign(
            dlnD_dln=slope * table["value"],
            dlnD_d=slope,
            uncertainty=table["input"].map(errors).astype(float),
        )
        table["effect_percent"] = 100 * np.abs(slope * table["uncertainty"])
        if variance[row] > 0:
            effect = 100 * np.sqrt(variance[row])
            table.loc[len(table), ["state", "input", "effect_percent"]] = row, FITTED, effect
        total = {
            "D12_m2_s": np.exp(log_D[0]),
            "u_linear_percent": np.sqrt((table["effect_percent"] ** 2).sum(min_count=1)),
        }
        table["share"] = (table["effect_percent"] / total["u_linear_percent"]) ** 2
        if errors:
            total |= _monte_carlo(chain, errors, variance[row], table, samples, seed)
        tables.append(table.astype({"state": int}))
        totals.append(total)
        result.warnings += chain.warnings
    result.sensitivities = pd.concat(tables, ignore_index=True)
    result.states = pd.concat([_where(asked)[: len(totals)], pd.DataFrame(totals)], axis=1)


def _monte_carlo(
    chain: Chain,
    errors: dict[str, float],
    variance: float,
    table: pd.DataFrame,
    samples: int,
    seed: int,
) -> dict[str, float]:
    """Add the Sobol indices to the table.

    The fitted parameters are correlated, so they count as one input.
    """
    from scipy.stats import norm

    def D12(**drawn: Any) -> np.ndarray:
        scatter = drawn.pop(FITTED, 0.0)
        values = np.exp(map_rows(chain, chain.inputs | drawn) + scatter)
        if not np.isfinite(values).all():
            raise InputError(
                "Within these uncertainties the model has no value at some samples. "
                "They are too large for it."
            )
        return values

    inputs = {name: norm(chain.inputs[name], error) for name, error in errors.items()}
    if variance > 0:
        inputs[FITTED] = norm(0, np.sqrt(variance))
    indices = sobol(D12, inputs, samples, seed)
    table["sobol_first"] = table["input"].map(indices.first)
    table["sobol_total"] = table["input"].map(indices.total)
    low, high = np.quantile(indices.outputs, [0.025, 0.975])
    return {
        "u_monte_carlo_percent": 100 * indices.outputs.std() / indices.outputs.mean(),
        "low_m2_s": low,
        "high_m2_s": high,
    }
