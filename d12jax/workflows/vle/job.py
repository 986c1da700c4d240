"""Evaluate or regress binary phase equilibria, and draw their diagrams."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from d12jax import uncertainty
from d12jax.compounds.groups import SETS, GroupModel, builds_on_standard, parameter_set
from d12jax.compounds.library import Library
from d12jax.equilibrium import Mixture, Rule
from d12jax.errors import InputError, unknown
from d12jax.io.files import PathLike
from d12jax.io.measurements import Sources
from d12jax.io.tables import Table
from d12jax.io.units import quantity
from d12jax.solve.solution import REMEDIES
from d12jax.uncertainty.resampling import refit_without
from d12jax.workflows.results import provenance, restore
from d12jax.workflows.vle import binaries
from d12jax.workflows.vle.diagram import diagram
from d12jax.workflows.vle.regression import Regression, regress, regress_vapour_pressures
from d12jax.workflows.vle.result import VleResult
from d12jax.workflows.vle.standard import StandardModel

DEFAULT_RULE = "psrk"
Parameters = str | PathLike | VleResult | Mapping[str, float] | None
_OBJECTIVES = ("compositions", "bubble", "vapour-pressure")
_MOST_DIAGRAMS = 36


def group_model(
    rule: str | None, parameters: Parameters, library: Library
) -> tuple[GroupModel, str]:
    """The model, and a name for its parameters. A mapping is an overlay on the default set."""
    if isinstance(parameters, os.PathLike) or (
        isinstance(parameters, str) and parameters not in SETS and os.path.exists(parameters)
    ):
        parameters = restore([VleResult], parameters)
    if isinstance(parameters, VleResult):
        if rule and rule.lower() != parameters.about["rule"]:
            raise InputError(
                f"These parameters were fitted with the rule {parameters.about['rule']}, "
                f"not {rule}."
            )
        if "changes_to_standard" in parameters.about:
            return StandardModel(parameters.about["changes_to_standard"], library), "a saved fit"
        saved = parameters.about
        return GroupModel(saved["rule"], saved["values"], library), "a saved fit"
    rule = (rule or DEFAULT_RULE).lower()
    overlay = parameters if isinstance(parameters, Mapping) else {}
    name = parameters if isinstance(parameters, str) else "refitted"
    values = parameter_set(rule, name) | dict(overlay)
    model: GroupModel
    if builds_on_standard(rule, name):
        model = StandardModel(values, library)
    else:
        model = GroupModel(rule, values, library)
    return model, f"{name} with changes" if overlay else name


def phase_model(
    components: Sequence[str],
    rule: str | None = None,
    parameters: Parameters = None,
    compounds: Sources | None = None,
) -> tuple[Rule, Mixture]:
    """The first two arguments of the functions in `d12jax.equilibrium`, for any number of
    compounds.

    Args:
        components: The names of the compounds.
        rule: "psrk", "lcvm" or "ws"; or "pr" or "srk" with a plain kij.
        parameters: A named set, an earlier result or values by name, as in `vle`.
        compounds: Files or DataFrames of constants, which override ours.

    Returns:
        A `Rule` and a `Mixture`.
    """
    model, _ = group_model(rule, parameters, Library(compounds))
    return model.rule, model.mixture([model.library.name_of(name) for name in components])[0]


def vle(
    table: Sources,
    rule: str | None = None,
    parameters: Parameters = None,
    *,
    fit: str | Sequence[str] = (),
    objective: str = "compositions",
    starts: int = 1,
    seed: int = 0,
    cross_validate: bool = False,
    diagrams: bool = False,
    compounds: Sources | None = None,
    components: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
) -> VleResult:
    """The tie line of each state of a table, after regressing parameters on it if `fit` names any.

    Args:
        table: A path or a DataFrame with one state in each row, or several of them.
        rule: "psrk", "lcvm" or "ws"; or "pr" or "srk" with a plain kij.
        parameters: "refitted" (the default), PSRK's "standard" tables, the paper's "published" or
            "revised", an earlier result, or values by name.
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
    if objective not in _OBJECTIVES:
        raise unknown("objective", objective, _OBJECTIVES)
    pairs, pure = [fit] if isinstance(fit, str) else list(fit), objective == "vapour-pressure"
    if cross_validate and not pairs:
        raise InputError("Cross-validation needs parameters to regress: add --fit.")
    model, name = group_model(rule, parameters, Library(compounds))
    data = binaries.read_binaries(table, model.library, components, columns, pure)
    about = provenance(data, compounds, parameters, parameters=name, seed=seed)
    result = VleResult(rows=data.frame, about=about)
    regression = None
    if pure or pairs:
        bubble = objective == "bubble"
        regression = (
            regress_vapour_pressures(data, model, starts, seed)
            if pure
            else regress(data, model, pairs, bubble, starts, seed)
        )
        systems = None if pure else binaries.systems_of(data)[0][regression.rows]
        _adopt(result, regression, model, systems)
    if regression and pure:
        result.rows = data.frame.assign(P_calculated_Pa=regression.solution.predicted, status="ok")
    else:
        result.rows = _evaluate(data, model)
        if regression and cross_validate:
            _hold_out(result.rows, data, model, regression)
        if diagrams:
            isotherms = data.frame.assign(T_K=data.frame["T_K"].round(1)).value_counts(
                ["component1", "component2", "T_K"]
            )
            place_in_pair = isotherms.groupby(level=[0, 1]).cumcount()
            ranked = place_in_pair.sort_values(kind="stable").index[:_MOST_DIAGRAMS]
            curves = [diagram(model, pair, T) for *pair, T in sorted(ranked)]
            result.diagrams = pd.concat(curves, ignore_index=True)
    result.about |= model.about() | {"objective": objective if regression else None}
    result.warnings += list(dict.fromkeys(data.warnings + model.warnings))
    return result


def _adopt(
    result: VleResult, regression: Regression, model: GroupModel, clusters: np.ndarray | None
) -> None:
    """Put the regressed values into the model and the result."""
    solution = result.solution = regression.solution
    errors = uncertainty.covariance(solution, clusters=clusters)
    names = np.ravel(regression.names).tolist()
    for fit, status in enumerate(solution.status):
        if np.isnan(solution.objective[fit]):
            raise InputError(
                f"{', '.join(regression.names[fit])} cannot be regressed. {REMEDIES[status]}"
            )
        result.warnings += [text for text in (REMEDIES.get(status), errors.reason(fit)) if text]
    columns = {
        "value": solution.values,
        "stderr": errors.stderr,
        "low": errors.low,
        "high": errors.high,
    }
    flat = {key: values.ravel() for key, values in columns.items()}
    result.parameters = pd.DataFrame({"name": names, **flat})
    result.about["rms_objective"] = float(np.sqrt(solution.objective.sum() / len(regression.rows)))
    model.values |= dict(zip(names, solution.values.ravel().tolist(), strict=True))


def _evaluate(data: Table, model: GroupModel) -> pd.DataFrame:
    states = binaries.pack(data, model)
    lines = binaries.all_tie_lines(model.rule, states.mixture, states.T, states.P)
    x, y = binaries.nearest(lines, states.x1, states.y1)
    # A vapour pressure, listed as x = 0 or 1, is no state of the mixture.
    pure = np.isin(np.where(np.isnan(states.x1), states.y1, states.x1), (0, 1))
    system, pairs = binaries.systems_of(data)
    partners = [second if first == "carbon dioxide" else first for first, second in pairs]
    families = [model.family(partner) for partner in partners]
    own = {
        "x1": x,
        "y1": y,
        "x1_measured": states.x1,
        "y1_measured": states.y1,
        "tie_lines": lines.found.sum(axis=1),
        "status": np.select([pure, lines.found[:, 0]], ["pure", "ok"], "no_tie_line"),
        "family": np.array(families)[system],
    }
    first = ["component1", "component2", "T_K", "P_Pa"]
    rest = data.frame.drop(columns=[*first, *own], errors="ignore")
    return pd.concat([data.frame[first], pd.DataFrame(own), rest], axis=1)


def _hold_out(rows: pd.DataFrame, data: Table, model: GroupModel, regression: Regression) -> None:
    solution, system = regression.solution, binaries.systems_of(data)[0]
    several = len(solution.labels) == 1 and len(set(system[regression.rows])) > 1
    folds = system if several else system * 10_000 + np.round(data.values("T_K")).astype(int)
    values = refit_without(solution, folds[regression.rows], regression.start)
    fits = solution.problem.owner[np.argsort(solution.problem.index)]
    # For systems that the regression never saw.
    rows["x1_held_out"], rows["y1_held_out"] = rows["x1"], rows["y1"]
    for fold, first in zip(*np.unique(folds[regression.rows], return_index=True), strict=True):
        refitted = dict(zip(regression.names[fits[first]], values[first], strict=True))
        changed = model.changed(refitted)
        part = _evaluate(Table(data.frame[folds == fold].reset_index(drop=True)), changed)
        rows.loc[folds == fold, ["x1_held_out", "y1_held_out"]] = part[["x1", "y1"]].to_numpy()


def phase_diagram(
    component1: str,
    component2: str,
    T: float | str | Sequence[float | str],
    rule: str | None = None,
    parameters: Parameters = None,
    *,
    compounds: Sources | None = None,
) -> VleResult:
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
    model, name = group_model(rule, parameters, Library(compounds))
    pair = [model.library.name_of(component) for component in (component1, component2)]
    listed = np.atleast_1d(np.array(T, object))
    temperatures = [float(quantity(value, "temperature", "T")) for value in listed]
    if pair[0] == pair[1] or not all(value > 0 for value in temperatures):
        raise InputError("A diagram needs two different compounds and a positive temperature.")
    curves = pd.concat([diagram(model, pair, value) for value in temperatures], ignore_index=True)
    if curves.empty:
        raise InputError(
            f"{' + '.join(pair)} is one phase at every pressure up to 600 bar at this temperature."
        )
    about = provenance(Table(curves), compounds, parameters, parameters=name, **model.about())
    rows = curves.assign(status="ok")
    return VleResult(rows=rows, diagrams=curves, about=about, warnings=model.warnings)
