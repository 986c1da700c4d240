"""The settings of `fit`, from the call to the saved file and back."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import Any

from d12jax.core.errors import InputError, unknown
from d12jax.io.measurements import Sources
from d12jax.workflows.fit.choices import Each, Models, Options
from d12jax.workflows.states import Solvents

_OBJECTIVES = ("aard", "relative", "absolute", "weighted", "log", "published")
_INTERVALS = ("covariance", "profile", "bootstrap")
# These arguments are data, or belong to one model. Every other one is saved in `about`.
_NOT_SETTINGS = {
    *("table", "compounds", "solute", "solvent", "columns"),
    *("model", "free", "fix", "bounds", "parameters", "each", "priors"),
}


@dataclass(frozen=True, eq=False)
class FitSpec:
    """Fit models to each system of a table, or one set of parameters to all of them.

    Args:
        table: A path or a DataFrame, or several.
        model: Names or `Model`s. By default every model that the table has the inputs for.
        objective: "aard", least squares that are "relative", "absolute" or "weighted" by the stated
            uncertainties, "log" for least squares on ln D12, or "published" for
            what each model's paper minimised.
        free: Constants to fit besides those that are free by default, or "all". A compound's
            constant, such as "solute.sigma" or "solvent.epsilon", gets one value for each compound.
        fix, bounds: By parameter, for each model that has it.
        parameters: A named set to start from, such as LSM-MP's "supercritical".
        pool: Fit all systems together.
        by: A column whose values split the systems further, or split the pool. "phase" needs no
            column.
        each: In a pool, the parameters that are not shared: "B" has one value for each system, and
            "B:solute" or {"B": "solute"} one for each solute, solvent or value of any column.
        priors: Normal priors by name: (mean, standard uncertainty), or text such as "20±5", "1±10%"
            and "±3%". For a parameter in `each`, "rest" takes the prior from its other values.
        equal_weights: In a pool, count each system alike, whatever its number of points.
        starts: The number of starting points of the search.
        seed: The seed of the random numbers. The same seed gives the same result.
        exact: Solve linear models to their proven optimum. If False they too use `starts`.
        exhaustive: Run every start to its own end. By default, starts that meet early are merged.
        intervals: "covariance", "profile" or "bootstrap" (with `resamples`).
        resamples: The number of refits of the bootstrap.
        cross_validate: Leave out each "point", "isotherm", value of a column or, in a pool,
            "system"; or "none". If fitted models compete, the default is each point, or in a pool
            each system.
        compounds: Files or DataFrames of constants, which override ours.
        density, viscosity: "auto" takes the table's column and computes what it lacks. Any other
            route replaces the column.
        solute, solvent: For a table without such columns.
        columns: For a header, the header to read in its place, its unit, or "ignore".
        shared_error: A standard uncertainty of scale that all rows share, such as "1.5%", or that
            all rows with one value of a column share, such as "1.5%:laboratory".

    Returns:
        A `FitResult`. Its parameters are in the units of the literature, which it states.
    """

    table: Sources
    model: Models = None
    _: KW_ONLY
    objective: str = "aard"
    free: str | Sequence[str] = ()
    fix: Mapping[str, float] | None = None
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None
    parameters: str | None = None
    pool: bool = False
    by: str | None = None
    each: Each = None
    priors: Mapping[str, Any] | None = None
    equal_weights: bool = False
    starts: int = 16
    seed: int = 0
    exact: bool = True
    exhaustive: bool = False
    intervals: str = "covariance"
    resamples: int = 1000
    cross_validate: str | None = None
    compounds: Sources | None = None
    density: str = "auto"
    viscosity: str = "auto"
    solute: str | Sequence[str] | None = None
    solvent: Solvents | None = None
    columns: Mapping[str, str] | None = None
    shared_error: str | float | None = None

    def __post_init__(self) -> None:
        if self.objective not in _OBJECTIVES:
            raise unknown("objective", self.objective, _OBJECTIVES)
        if self.intervals not in _INTERVALS:
            raise unknown("kind of interval", self.intervals, _INTERVALS)
        is_pooled = self.pool or self.options.is_joint
        if not is_pooled and (self.equal_weights or self.cross_validate == "system"):
            raise InputError(
                "Equal weights, and leaving out a system, apply only to a pooled fit. Add --pool."
            )

    @cached_property
    def options(self) -> Options:
        """What is asked of the parameters."""
        return Options.read(
            self.free, self.fix, self.bounds, self.parameters, self.each, self.priors
        )

    def settings(self) -> dict[str, Any]:
        names = [item.name for item in fields(self) if item.name not in _NOT_SETTINGS]
        return {name: getattr(self, name) for name in names}

    @classmethod
    def saved(cls, about: Mapping[str, Any]) -> "FitSpec":
        """The settings of an earlier fit. Those that its release lacked have their defaults."""
        names = cls(table=[]).settings()
        return cls(table=[], **{name: about[name] for name in names if name in about})
