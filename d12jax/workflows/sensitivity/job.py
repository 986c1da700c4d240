"""How a prediction depends on its inputs, and how a fit depends on its data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from d12jax.errors import InputError
from d12jax.io.measurements import Sources
from d12jax.io.tables import Table
from d12jax.models import Model
from d12jax.workflows.fit import FitResult
from d12jax.workflows.predict import (
    Parameters,
    Question,
    Request,
    RowParameters,
    Values,
    default_models,
    log_variance,
    open_source,
    request,
)
from d12jax.workflows.results import Cautions, provenance, records_routes
from d12jax.workflows.sensitivity.budget import Budget, at_one_state
from d12jax.workflows.sensitivity.chain import Chain
from d12jax.workflows.sensitivity.influential import influence_tables
from d12jax.workflows.sensitivity.result import SensitivityResult
from d12jax.workflows.states import Solvents, needs_of

MOST_STATES = 12
_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 2**20
# The columns of a fit's points that it was given, and did not compute.
_INPUT_COLUMNS = r"^(?!calc:|band:|series$|(P|rho|mu)_(source|kind|uncertainty_percent)$)"


@records_routes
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
    """The derivatives of D12 at some states, which are given as in `predict`.

    If `parameters` is a fit, the result also says which points and constants that fit leans on.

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
    if not _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES:
        allowed = f"from {_FEWEST_SAMPLES} to {_MOST_SAMPLES}"
        raise InputError(f"samples must be {allowed}, not {samples}.")
    source = open_source(parameters)
    state = {"T": T, "P": P, "rho": rho, "mu": mu}
    question = Question(
        table, state, solute, solvent, by_mass, compounds, density, viscosity, columns
    )
    has_states = True
    if isinstance(source, FitResult) and table is None and T is None:
        if uncertainty:
            remedy = "give a solute, a solvent, T and P."
            raise InputError(f"An uncertainty budget needs a state: {remedy}")
        # Only the fit is examined, at its own points.
        has_states = False
        own_points = source.points.filter(regex=_INPUT_COLUMNS)
        question = question._replace(table=own_points, density="auto", viscosity="auto")

    asked = request(question, model or default_models(source)[0], source)
    data, chosen, cautions = asked.data, asked.models[0], Cautions(len(asked.data))
    values = asked.parameters_of(chosen, cautions)
    read = Table(data.table.frame, units=data.table.units) if table is None else data.table
    about = provenance(read, compounds, parameters, model=chosen.name, seed=seed)
    if isinstance(source, FitResult) and not has_states:
        about["units"] |= source.about.get("units", {})  # The points are those of its table.
    result = SensitivityResult(about=about)

    variance = _examine_the_fit(result, asked, values)
    if has_states:
        _differentiate(result, asked, values, variance, Budget(uncertainty or {}, samples, seed))
        result.warnings += [message for messages in cautions.column() for message in messages]
    result.warnings = list(dict.fromkeys(data.table.warnings + result.warnings))
    return result


def _examine_the_fit(
    result: SensitivityResult, asked: Request, values: RowParameters
) -> np.ndarray:
    """Add the tables of a fit to the result. Returns the variance that it gives to each ln D12."""
    data, model, source = asked.data, asked.models[0], asked.source
    if not isinstance(source, FitResult) or values.fit is None:
        return np.zeros(len(data))
    if not source.fits["free"][values.fit].any():
        return np.zeros(len(data))
    state = data.state(needs_of(model, data.x.shape[1]))
    variance = log_variance(model, state, values, source)
    result.points, result.constants = influence_tables(source, model)
    known_variance = np.where(values.known, variance, np.nan)
    result.next_states = _next_states(asked, source, values.fit, known_variance)
    return variance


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


def _differentiate(
    result: SensitivityResult,
    asked: Request,
    values: RowParameters,
    variance: np.ndarray,
    budget: Budget,
) -> None:
    """Add the tables of the states to the result."""
    model, count = asked.models[0], len(asked.data)
    if asked.checks.gaps(model):
        raise asked.refusal([model])
    if not values.known.all():
        raise InputError(f"{model.name} cannot run. It has no parameters for this system.")
    if count > MOST_STATES:
        message = f"Derivatives are given for the first {MOST_STATES} of {count} states."
        result.warnings.append(message)

    tables, totals = [], []
    for row in range(min(count, MOST_STATES)):
        own = {name: float(column[row]) for name, column in values.values.items()}
        chain = Chain(model, own, asked, row)
        table, total = at_one_state(chain, row, variance[row], budget)
        tables.append(table)
        totals.append(total)
        result.warnings += chain.warnings
    result.sensitivities = pd.concat(tables, ignore_index=True)
    result.states = pd.concat([_where(asked)[: len(totals)], pd.DataFrame(totals)], axis=1)
