"""How a prediction depends on its inputs, and how a fit depends on its data."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import RowNotes, note
from d12jax.core.numerics import MEAN_OVER_DEVIATION
from d12jax.io.tables import Table
from d12jax.models.auto import auto
from d12jax.workflows.fit import FitRecord
from d12jax.workflows.predict import (
    PredictSpec,
    Request,
    RowParameters,
    default_models,
    log_variance,
    open_source,
    request,
)
from d12jax.workflows.records import Record, provenance
from d12jax.workflows.sensitivity.chain import FITTED, MODEL_ERROR, Budget, Chain, at_one_state
from d12jax.workflows.sensitivity.influential import influence_tables
from d12jax.workflows.states import needs_of

MOST_STATES = 12
_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 2**20
# The columns of a fit's points that it was given, and did not compute.
_INPUT_COLUMNS = r"^(?!calc:|band:|left_out:|series$|(P|rho|mu)_(source|kind|uncertainty_percent)$)"


@dataclass(repr=False, eq=False, kw_only=True)
class SensitivityRecord(Record):
    """The tables that `d12jax.SensitivityResult` describes."""

    kind = "sensitivity"
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    states: pd.DataFrame = field(default_factory=pd.DataFrame)
    points: pd.DataFrame = field(default_factory=pd.DataFrame)
    constants: pd.DataFrame = field(default_factory=pd.DataFrame)
    next_states: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True, eq=False)
class SensitivitySpec(PredictSpec):
    """The derivatives of D12 at some states, which are given as in `predict`.

    If `parameters` is a fit, the result also says which points and constants that fit leans on.

    Args:
        table, solute, solvent, T, P, rho, mu, by_mass, parameters: As in `predict`.
        model: One name or `Model`.
        uncertainty: Standard uncertainties by input, such as {"T": "0.1K", "rho": "1%"}. Bare
            numbers are SI. They give a budget: linear, by Monte Carlo with `samples`, and as Sobol
            indices.
        samples: The number of Monte Carlo samples.
        seed: The seed of the random numbers. The same seed gives the same result.
        compounds, density, viscosity, columns: As in `fit`.

    Returns:
        A `SensitivityResult`.
    """

    _: KW_ONLY
    uncertainty: Mapping[str, float | str] | None = None
    samples: int = 2048
    seed: int = 0


def sensitivity(spec: SensitivitySpec) -> SensitivityRecord:
    if not _FEWEST_SAMPLES <= spec.samples <= _MOST_SAMPLES:
        allowed = f"from {_FEWEST_SAMPLES} to {_MOST_SAMPLES}"
        raise InputError(f"samples must be {allowed}, not {spec.samples}.")
    source = open_source(spec.parameters)
    question = replace(spec, model=spec.model or default_models(source)[0], parameters=source)
    has_states = True
    if isinstance(source, FitRecord) and spec.table is None and spec.T is None:
        if spec.uncertainty:
            remedy = "give a solute, a solvent, T and P."
            raise InputError(f"An uncertainty budget needs a state: {remedy}")
        # Only the fit is examined, at its own points.
        has_states = False
        own_points = source.points.filter(regex=_INPUT_COLUMNS)
        question = replace(question, table=own_points, density="auto", viscosity="auto")

    asked = request(question)
    data, chosen, notes = asked.data, asked.models[0], RowNotes(len(asked.data))
    values = asked.parameters_of(chosen, notes)
    read = Table(data.table.frame, units=data.table.units) if spec.table is None else data.table
    about = provenance(read, spec.compounds, spec.parameters, model=chosen.name, seed=spec.seed)
    if isinstance(source, FitRecord) and not has_states:
        about["units"] |= source.about.get("units", {})  # The points are those of its table.
    result = SensitivityRecord(about=about)
    result.add_notes(data.table.notes)

    variance = _examine_the_fit(result, asked, values)
    if has_states:
        _differentiate(
            result, asked, values, variance, Budget(spec.uncertainty or {}, spec.samples, spec.seed)
        )
        result.add_notes(notes.by_note())
    return result


def _examine_the_fit(
    result: SensitivityRecord, asked: Request, values: RowParameters
) -> np.ndarray:
    """Add the tables of a fit to the result. Returns the variance that it gives to each ln D12."""
    data, model, source = asked.data, asked.models[0], asked.source
    if not isinstance(source, FitRecord) or values.fit is None:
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
    asked: Request, result: FitRecord, fit: np.ndarray, variance: np.ndarray
) -> pd.DataFrame:
    """The D-optimal choice: a new point helps most where the model is least certain."""
    fits = result.fits.loc[fit]
    noise = (fits["scatter_percent"].to_numpy() / 100) ** 2
    if result.spec.objective == "aard":
        noise = noise * (np.pi / 2)  # A median has this much more variance than a mean.
    shrinks = 1 - (1 + variance / noise) ** -0.5
    table = _where(asked).assign(series=fits["series"].to_numpy(), shrinks_percent=100 * shrinks)
    table = table.dropna(subset="shrinks_percent")
    order = ["series", "shrinks_percent"]
    return table.sort_values(order, ascending=[True, False], ignore_index=True)


def _differentiate(
    result: SensitivityRecord,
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
        result.add_notes([note("first_states_only", most=MOST_STATES, count=count)])
    error = np.zeros(count)
    if values.fit is None:
        error += np.nan_to_num(values.error) / 100 / MEAN_OVER_DEVIATION
    if model is auto and not values.fitted:
        error = asked.checks.band.total
    if budget.stated and not (error.any() or variance.any()):
        result.add_notes([note("model_error_left_out", model=model.name)])
    tables, totals = [], []
    for row in range(min(count, MOST_STATES)):
        own = {name: float(column[row]) for name, column in values.values.items()}
        chain = Chain(model, own, asked, row)
        table, total = at_one_state(
            chain, row, {FITTED: variance[row], MODEL_ERROR: error[row] ** 2}, budget
        )
        tables.append(table)
        totals.append(total)
        result.add_notes(chain.notes)
    result.sensitivities = pd.concat(tables, ignore_index=True)
    result.states = pd.concat([_where(asked)[: len(totals)], pd.DataFrame(totals)], axis=1)
