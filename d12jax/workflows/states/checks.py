"""The checks of a model at a row: what it lacks, and why its value may be wrong."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from d12jax.core.errors import InputError
from d12jax.core.grouping import split_rows
from d12jax.core.notes import Finding, Note, note
from d12jax.core.origins import ESTIMATED, TABLE
from d12jax.models import Model
from d12jax.models.auto import auto
from d12jax.properties.mixed.components import rough_vapour_pressure
from d12jax.properties.mixed.splitting import splits
from d12jax.properties.pressures import ATMOSPHERIC, SATURATED
from d12jax.properties.pure.fluid import may_be_frozen
from d12jax.properties.values import Fluid
from d12jax.workflows.states.applicability import Conditions, needs_of
from d12jax.workflows.states.bands import Band, auto_band
from d12jax.workflows.states.dataset import KEYS, Dataset
from d12jax.workflows.states.preparing import unknown_compounds

_NO_BOILING = 201e5  # Pa. No liquid is expected to boil at this pressure.
_SURELY_BELOW = 0.97  # An estimated dew pressure is trusted to this factor.


def phase_warnings(conditions: Conditions) -> Iterator[Finding]:
    """Rows, as a mask or as positions, with a note on their phase."""
    yield _is_gas(conditions), note("gas")
    yield _near_freezing(conditions.data), note("frozen")
    yield from _two_phases(conditions.data)


def _is_gas(conditions: Conditions) -> np.ndarray:
    """By the density, or else by the dew point."""
    data = conditions.data
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    reduced_density = conditions.reduced["rho_r"]
    is_gas = (reduced_density < 1) & (P < data.mean("Pc"))
    for rows, fluids, x in data.by_solvents(np.isnan(reduced_density) & np.isfinite(P)):
        is_gas[rows] = _below_dew_point(fluids, T[rows], P[rows], x)
    return is_gas


def _two_phases(data: Dataset) -> Iterator[Finding]:
    frame = data.table.frame
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    if "P_source" in frame:
        # These pressures were chosen to give a liquid, so only a second liquid is in question.
        P = np.where(frame["P_source"].isin([ATMOSPHERIC, SATURATED]), _NO_BOILING, P)
    for rows, fluids, x in data.by_solvents(data.is_mixed() & np.isfinite(P)):
        for found, finding in splits(fluids, T[rows], P[rows], x):
            if found.any():
                yield rows[found], finding


def _near_freezing(data: Dataset) -> np.ndarray:
    """Of the pure solvents whose properties were computed. A table's own values show a liquid."""
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    computed = np.zeros(len(T), bool)
    for name in ("rho", "mu"):
        source = data.table.frame[f"{name}_source"]
        computed |= (source.notna() & (source != TABLE)).to_numpy()
    frozen = np.zeros(len(T), bool)
    for rows, fluids, x in data.by_solvents(computed & data.is_pure()):
        for fluid, share in zip(fluids, x, strict=True):
            frozen[rows] |= (share > 0) & may_be_frozen(fluid, T[rows], np.nan_to_num(P[rows]))
    return frozen


def _below_dew_point(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> np.ndarray:
    """By Raoult's law, and below the mean critical pressure."""
    saturation = np.zeros(len(T))  # P over the dew pressure.
    mean_Pc = np.zeros(len(T))
    for fluid, share in zip(fluids, x, strict=True):
        saturation += np.where(share > 0, share * P / rough_vapour_pressure(fluid, T), 0.0)
        mean_Pc += np.where(share > 0, share * fluid.constants.Pc, 0.0)
    is_supercritical = P >= mean_Pc  # It is False where Pc is not known.
    return (saturation < _SURELY_BELOW) & ~is_supercritical


WORDS = {"T": "temperature", "P": "pressure", "rho": "density", "mu": "viscosity"}
# Standard uncertainties in percent, above which a computed property draws a warning.
_UNSURE = {"rho": 5.0, "mu": 20.0}
_UNSURE_MIXTURE_ESTIMATE = {"rho": 2.5, "mu": 10.0}
_LIQUID_LIKE = 2.0  # Reduced density.
_MOST_NAMES = 3


class Checks:
    """What depends on the states alone is worked out once, for all models."""

    def __init__(self, data: Dataset) -> None:
        self.data = data
        self.conditions = Conditions(data)
        self._gaps: dict[tuple[str, bool], list[Finding]] = {}

    def gaps(self, model: Model) -> list[Finding]:
        """The masks of rows that lack an input of the model."""
        data = self.data
        pure_needs = needs_of(model, 1)
        required = needs_of(model, data.x.shape[1]) - set(model.optional)
        found = []
        for need in sorted(required):
            found += self._gaps_of(need, only_mixtures=need not in pure_needs)
        if any(need.startswith("solvent.") for need in pure_needs):
            found.append((np.isnan(data.x).any(axis=1), note("no_molar_mass")))

        # One compound may be the solute of some rows and the solvent of others.
        by_note: dict[Note, np.ndarray] = {}
        for rows, finding in found:
            if rows.any():
                by_note[finding] = by_note.get(finding, False) | rows
        return [(rows, finding) for finding, rows in by_note.items()]

    def refusal(self, models: Sequence[Model]) -> InputError:
        """The error for a job in which these models can run on no row."""
        if self.data.constants.unknown:
            return unknown_compounds(self.data)
        named = models[:_MOST_NAMES]
        reasons = (f"{model.name} cannot run. {self.gaps(model)[0][1]}" for model in named)
        return InputError(" ".join(reasons))

    def findings(self, model: Model, fitted: bool) -> list[Finding]:
        """The gaps, and then the warnings."""
        return [*self.gaps(model), *self.warnings(model, fitted)]

    def _gaps_of(self, need: str, only_mixtures: bool) -> list[Finding]:
        if (need, only_mixtures) not in self._gaps:
            applies = self.data.count > 1 if only_mixtures else True
            find = self._property_gaps if need in KEYS else self._constant_gaps
            findings = find(need, applies)
            self._gaps[need, only_mixtures] = [gap for gap in findings if gap[0].any()]
        return self._gaps[need, only_mixtures]

    def _property_gaps(self, name: str, applies: bool | np.ndarray) -> list[Finding]:
        lacking = np.isnan(self.data.table.values(KEYS[name])) & applies
        if not lacking.any():
            return []
        if name == "P":
            return [(lacking, note("needs_pressure"))]
        unknown = self._unknown[self.data.solvents].any(axis=1)
        no_pressure = np.isnan(self.data.table.values("P_Pa")) & ~unknown
        no_method = ~unknown & ~no_pressure
        causes = {
            "needs_known_solvent": unknown,
            "needs_property_or_pressure": no_pressure,
            "needs_property": no_method,
        }
        return [(lacking & rows, note(code, quantity=WORDS[name])) for code, rows in causes.items()]

    def _constant_gaps(self, need: str, applies: bool | np.ndarray) -> list[Finding]:
        data = self.data
        role, _, constant = need.partition(".")
        absent = data.constants.values[constant].isna().to_numpy()
        if not absent.any():
            return []
        codes = data.solute[:, None] if role == "solute" else data.solvents
        found = []
        unknown, incomplete = absent & self._unknown, absent & ~self._unknown
        for group, what in ((unknown, "the constants"), (incomplete, constant)):
            rows = group[codes].any(axis=1) & applies
            names = [data.names[code] for code in np.unique(codes[rows]) if group[code]]
            finding = note("needs_constant", constant=what, compounds=_some(names))
            found.append((rows, finding))
        return found

    @cached_property
    def _unknown(self) -> np.ndarray:
        """For each compound, whether its name was not found."""
        return self.data.constants.values.index.isin(self.data.constants.unknown)

    def warnings(self, model: Model, fitted: bool) -> Iterator[Finding]:
        """The rows whose value may be wrong.

        A `fitted` model has absorbed the errors of its constants.
        """
        needs = needs_of(model, self.data.x.shape[1])
        yield from self.conditions.warnings(model)
        yield from self._phases
        for name in _UNSURE:
            if name in needs:
                yield from self._unsure[name]
        if model is auto:
            yield from self.band.warnings()
        elif not fitted and {"rho", "solvent.sigma"} <= needs:
            yield self._guessed_diameters

    @cached_property
    def band(self) -> Band:
        """The uncertainty of `auto`."""
        return auto_band(self.data)

    @cached_property
    def _phases(self) -> list[Finding]:
        return list(phase_warnings(self.conditions))

    @cached_property
    def _unsure(self) -> dict[str, list[Finding]]:
        return {name: list(self._unsure_property(name)) for name in _UNSURE}

    def _unsure_property(self, name: str) -> Iterator[Finding]:
        frame = self.data.table.frame
        uncertainty = self.data.table.values(f"{name}_uncertainty_percent")
        estimated = (frame[f"{name}_kind"] == ESTIMATED).to_numpy()
        is_close_mixture = ~self.data.is_pure() & (uncertainty <= _UNSURE_MIXTURE_ESTIMATE[name])
        flagged = (estimated & ~is_close_mixture) | (uncertainty > _UNSURE[name])
        source = frame[f"{name}_source"]
        for rows in split_rows(flagged, source.cat.codes.to_numpy()):
            yield (
                rows,
                note("property_estimated", quantity=WORDS[name], method=source.iloc[rows[0]]),
            )

    @cached_property
    def _guessed_diameters(self) -> Finding:
        """Near close packing, 1 % of the solvent's diameter is 10 % or more of D12."""
        is_guessed = self.data.constants.estimated_uncertainty("sigma") > 0
        is_thin = self.conditions.reduced["rho_r"] < _LIQUID_LIKE
        return is_guessed[self.data.solvents].any(axis=1) & ~is_thin, note("diameter_estimated")


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMES])
    return f"{listed} and others" if len(names) > _MOST_NAMES else listed
