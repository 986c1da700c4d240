"""Evaluate or regress binary phase equilibria, and draw their diagrams."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from d12jax import uncertainty
from d12jax.compounds.groups import GroupModel
from d12jax.compounds.library import Library
from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import Note, note
from d12jax.equilibrium import Mixture, Rule
from d12jax.io.measurements import Sources
from d12jax.io.tables import Table
from d12jax.io.units import quantity
from d12jax.workflows.records import provenance
from d12jax.workflows.vle import binaries
from d12jax.workflows.vle.diagram import diagram
from d12jax.workflows.vle.parameters import (
    Parameters,
    adopt,
    check_pair,
    exchanged_components,
    group_model,
)
from d12jax.workflows.vle.record import VleRecord, add_held_out, evaluate
from d12jax.workflows.vle.regression import Regression, regress, regress_vapour_pressures

_OBJECTIVES = ("compositions", "bubble", "vapour-pressure")
_MOST_DIAGRAMS = 36


def phase_model(
    components: Sequence[str],
    rule: str | None = None,
    parameters: Parameters = None,
    compounds: Sources | None = None,
) -> tuple[Rule, Mixture]:
    """The first two arguments of the functions in `d12jax.equilibrium`.

    Args:
        components: The names of any number of compounds.
        rule: "psrk", "lcvm" or "ws"; or "pr" or "srk" with a plain kij.
        parameters: A named set, an earlier result or values by name, as in `vle`.
        compounds: Files or DataFrames of constants, which override ours.

    Returns:
        A `Rule` and a `Mixture`. Any doubt about their constants is issued as a warning.
    """
    model, _ = group_model(rule, parameters, Library(compounds))
    mixture, _ = model.mixture([model.library.name_of(name) for name in components])
    for caution in dict.fromkeys(model.notes):
        warnings.warn(caution.message, stacklevel=2)
    return model.rule, mixture


@dataclass(frozen=True, eq=False)
class VleSpec:
    """The tie line of each state of a table, after regressing parameters on it if `fit` names any.

    Args:
        table: A path or a DataFrame with one state in each row, or several of them.
        rule: "psrk", "lcvm" or "ws"; or "pr" or "srk" with a plain kij.
        parameters: PSRK's "corrected" (its default) or "standard" tables, "refitted" (the default
            of other rules), the paper's "published" or "revised", an earlier result, or values by
            name.
        fit: Pairs of main groups such as "CO2/OH", or "kij". A and B are free in both directions,
            or the terms after a colon: "CO2/OH:ABC". "OH:area" is a factor on that group's surface
            area.
        objective: "compositions" (the paper's) or "bubble" pressure. "vapour-pressure" instead fits
            the constants of each `component1` to its T and P.
        starts: The number of starting points of the search.
        seed: The seed of the random numbers. The same seed gives the same result.
        cross_validate: Also predict each system from a regression without it; each isotherm if it
            is alone.
        diagrams: Also compute the P-x-y diagram of the best-measured isotherms.
        compounds: Files or DataFrames of constants, which override ours.
        components: The two compounds, for a table that does not name them.
        columns: For a header, the header to read in its place, its unit, or "ignore".

    Returns:
        A `VleResult`.
    """

    table: Sources
    rule: str | None = None
    parameters: Parameters = None
    _: KW_ONLY
    fit: str | Sequence[str] = ()
    objective: str = "compositions"
    starts: int = 1
    seed: int = 0
    cross_validate: bool = False
    diagrams: bool = False
    compounds: Sources | None = None
    components: Sequence[str] = ()
    columns: Mapping[str, str] | None = None


def vle(spec: VleSpec) -> VleRecord:
    if spec.objective not in _OBJECTIVES:
        raise unknown("objective", spec.objective, _OBJECTIVES)
    pairs = [spec.fit] if isinstance(spec.fit, str) else list(spec.fit)
    pure = spec.objective == "vapour-pressure"
    if spec.cross_validate and not pairs:
        raise InputError("Cross-validation needs parameters to regress: add --fit.")
    model, name = group_model(spec.rule, spec.parameters, Library(spec.compounds))
    data = binaries.read_binaries(spec.table, model.library, spec.components, spec.columns, pure)
    about = provenance(data, spec.compounds, spec.parameters, parameters=name, seed=spec.seed)
    result = VleRecord(rows=data.frame, about=about)
    if pure:
        regression = regress_vapour_pressures(data, model, spec.starts, spec.seed)
        _report(result, regression, model, clusters=None)
        result.rows = data.frame.assign(P_calculated_Pa=regression.solution.predicted, status="ok")
    elif pairs:
        regression = regress(data, model, pairs, spec.objective == "bubble", spec.starts, spec.seed)
        systems = binaries.unordered_systems(data)
        _report(result, regression, model, clusters=systems[regression.rows])
        result.rows = evaluate(data, model)
        if spec.cross_validate:
            add_held_out(result.rows, data, model, regression)
    else:
        result.rows = evaluate(data, model)
    if spec.diagrams and not pure:
        result.diagrams = _best_measured_diagrams(data, model)
    result.about |= model.about()
    result.about["objective"] = spec.objective if pure or pairs else None
    found = [] if pure else [*_check_table(data, model), *exchanged_components(result.rows)]
    result.add_notes(data.notes + model.notes + found)
    return result


def _check_table(data: Table, model: GroupModel) -> list[Note]:
    system, pairs = binaries.systems_of(data)
    coldest = data.frame["T_K"].groupby(system).min()
    return [
        one for pair, T in zip(pairs, coldest, strict=True) for one in check_pair(model, pair, T)
    ]


def _report(
    result: VleRecord, regression: Regression, model: GroupModel, clusters: np.ndarray | None
) -> None:
    """Put the regressed values into the result and the model."""
    solution = regression.solution
    errors = uncertainty.covariance(solution, clusters=clusters)
    for fit, status in enumerate(solution.status):
        failure = [] if status == "ok" else [note(f"fit_{status}")]
        if np.isnan(solution.objective[fit]):
            failed = ", ".join(regression.names[fit])
            raise InputError(f"{failed} cannot be regressed. {failure[0]}")
        result.add_notes([*failure, *errors.notes(fit)])

    names = np.ravel(regression.names).tolist()
    columns = {
        "name": names,
        "value": solution.values.ravel(),
        "stderr": errors.stderr.ravel(),
        "low": errors.low.ravel(),
        "high": errors.high.ravel(),
    }
    result.solution = solution
    result.parameters = pd.DataFrame(columns)
    result.about["rms_objective"] = float(np.sqrt(solution.objective.sum() / len(regression.rows)))
    adopt(model, dict(zip(names, solution.values.ravel().tolist(), strict=True)))


def _best_measured_diagrams(data: Table, model: GroupModel) -> pd.DataFrame:
    """Each system's isotherm with the most rows is taken first, then its second, and so on."""
    rounded = data.frame.assign(T_K=data.frame["T_K"].round(1))
    isotherms = rounded.value_counts(["component1", "component2", "T_K"])
    rank = isotherms.groupby(level=["component1", "component2"]).cumcount()
    chosen = rank.sort_values(kind="stable").index[:_MOST_DIAGRAMS]
    curves = [diagram(model, [first, second], T) for first, second, T in sorted(chosen)]
    return pd.concat(curves, ignore_index=True)


@dataclass(frozen=True, eq=False)
class DiagramSpec:
    """The P-x-y diagram at each temperature, up to the critical point or 600 bar.

    Args:
        component1: The name of the first compound. The mole fractions are those of this one.
        component2: The name of the second compound.
        T: One temperature or several, in K or as text with the unit.
        rule: "psrk", "lcvm" or "ws"; or "pr" or "srk" with a plain kij.
        parameters: A named set, an earlier result or values by name, as in `vle`.
        compounds: Files or DataFrames of constants, which override ours.

    Returns:
        A `VleResult`, whose `diagrams` has the curves.
    """

    component1: str
    component2: str
    T: float | str | Sequence[float | str]
    rule: str | None = None
    parameters: Parameters = None
    _: KW_ONLY
    compounds: Sources | None = None


def phase_diagram(spec: DiagramSpec) -> VleRecord:
    model, name = group_model(spec.rule, spec.parameters, Library(spec.compounds))
    pair = [model.library.name_of(component) for component in (spec.component1, spec.component2)]
    listed = np.atleast_1d(np.array(spec.T, object))
    temperatures = [float(quantity(value, "temperature", "T")) for value in listed]
    if pair[0] == pair[1] or not all(value > 0 for value in temperatures):
        raise InputError("A diagram needs two different compounds and a positive temperature.")
    curves = pd.concat([diagram(model, pair, value) for value in temperatures], ignore_index=True)
    if curves.empty:
        raise InputError(
            f"{' + '.join(pair)} is one phase at every pressure up to 600 bar at this temperature."
        )
    about = provenance(
        Table(curves), spec.compounds, spec.parameters, parameters=name, **model.about()
    )
    rows = curves.assign(status="ok")
    result = VleRecord(rows=rows, diagrams=curves, about=about)
    result.add_notes([*model.notes, *check_pair(model, pair, min(temperatures))])
    return result
