"""Which measurements and constants a fit leans on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from d12jax import uncertainty
from d12jax.compounds.library import CONSTANTS
from d12jax.core.parameters import ParameterId
from d12jax.io import schemas
from d12jax.io.units import si_unit
from d12jax.models import Model
from d12jax.workflows.fit import FitRecord, fit

_OUTLIER = 3  # A standardised residual above this marks an outlier.
_INFLUENTIAL = 1  # A Cook's distance above this marks an influential point.
_MEASURED = r"^(solute|solvent\d+|x\d+|(u_)?(T_K|P_Pa|rho_kg_m3|mu_Pa_s|D12_m2_s)|series)$"


def _refit(result: FitRecord, model: Model) -> FitRecord:
    """A saved result holds all that its fit was made of, but not the solver's arrays."""
    about = result.about
    own_fits = result.fits.index[result.fits["model"] == model.name]
    own = result.parameters[result.parameters["fit"].isin(own_fits)]
    kinds = {field.key: field.kind for field in schemas.COMPOUNDS}
    wide = result.constants.pivot(index="compound", columns="constant", values="value")
    with_units = wide.rename(columns=lambda key: f"{key} ({si_unit(kinds[key])})")
    compounds = with_units.rename_axis("name").reset_index()
    points = result.points.filter(regex=_MEASURED)
    layout = result.layout(model.name)
    labelling = (set(layout.each.values()) & set(result.points)) - set(points)

    def as_asked(name: str) -> list[str]:
        """A constant that was fitted for compounds in both roles was asked for in each."""
        parameter = ParameterId.parse(name)
        roles = ("solute", "solvent") if parameter.role == "compound" else (parameter.role,)
        return [str(parameter._replace(role=role)) for role in roles]

    free = [asked for name in own["family"][own["free"]].unique() for asked in as_asked(name)]
    stated = about.get("priors", {})
    priors = {name: stated[name] for name in stated if ParameterId.parse(name).family in free}
    bounds: dict[str, Any] = {}
    for name, pair in about["bounds"][model.name].items():
        bounds |= dict.fromkeys(as_asked(name), pair)
    if layout.constants:  # `fit` wraps the function itself, so it needs the bare one.
        model = replace(model, function=getattr(model.function, "function", model.function))
    spec = replace(
        result.spec,
        table=points.join(result.points[sorted(labelling)]).rename(columns={"series": "part"}),
        model=model,
        free=free,
        fix=own[~own["free"]].groupby("name")["value"].first().to_dict(),
        bounds=bounds,
        by="part",
        each=layout.each,
        priors=priors,
        compounds=compounds if len(compounds) else None,
        density="auto",  # The points have the values that the fit used.
        viscosity="auto",
        intervals="covariance",
        cross_validate="none",
        shared_error=None,
    )
    return fit(spec)


def influence_tables(result: FitRecord, model: Model) -> Iterator[pd.DataFrame]:
    """For each point, then for each constant of each fit: `d NAME` is d parameter / d ln input."""
    solution = result.solutions.get(model.name) or _refit(result, model).solutions[model.name]
    points = result.points[result.points["series"].isin(solution.labels)]
    if len(points) != len(solution.problem.rows.y):  # A pool has left some systems out.
        points = points[points[f"calc:{model.name}"].notna()]
    found, state = uncertainty.influence(solution), solution.problem.rows.x
    columns = [f"d {name}" for name in solution.by_row()]
    is_outlier = np.abs(found.standardised) > _OUTLIER
    flags = np.select([is_outlier, found.cook > _INFLUENTIAL], ["outlier", "influential"], "")
    scores = {
        "leverage": found.leverage,
        "standardised": found.standardised,
        "cook": found.cook,
        "flag": flags,
    }
    where = points.filter(regex=r"^(source_file|source_row|series|solute|T_K|P_Pa)$")
    changes_by_point = dict(zip(columns, found.y.T * points["D12_m2_s"].to_numpy(), strict=True))
    yield where.assign(model=model.name, **scores, **changes_by_point)

    parts = [pd.DataFrame(columns=["series", "compound", "constant"])]
    if found.x is None:
        yield parts[0].assign(model=model.name)
        return
    roles = zip((state.solute, *state.solvents), (found.x.solute, *found.x.solvents), strict=True)
    for i, (values, slopes) in enumerate(roles):
        role = f"solvent{i}" if i else "solute"
        names = points[role].astype(object).fillna(points["solvent1"].astype(object))
        for constant, value, slope in zip(CONSTANTS, values, slopes, strict=True):
            if np.isfinite(value).all() and slope.any():
                changes = pd.DataFrame(slope * np.reshape(value, (-1, 1)), points.index, columns)
                labels = {"series": points["series"], "compound": names, "constant": constant}
                parts.append(changes.assign(**labels))
    totals = pd.concat(parts).groupby(["series", "compound", "constant"]).sum()
    yield totals.reset_index().assign(model=model.name)
