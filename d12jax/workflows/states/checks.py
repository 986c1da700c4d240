"""The checks of a model at a row: what it lacks, and why its value may be wrong."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from d12jax.errors import InputError
from d12jax.models import Model
from d12jax.models.auto import auto
from d12jax.workflows.states.applicability import Conditions, needs_of
from d12jax.workflows.states.auto_band import Band, auto_band
from d12jax.workflows.states.dataset import KEYS, Dataset
from d12jax.workflows.states.numbering import split_rows
from d12jax.workflows.states.phases import phase_doubts
from d12jax.workflows.states.preparing import unknown_compounds
from d12jax.workflows.states.quality import ESTIMATED

Finding = tuple[np.ndarray, str]  # Rows, as a mask or as positions, and a sentence on them.
WORDS = {"T": "temperature", "P": "pressure", "rho": "density", "mu": "viscosity"}
# Standard uncertainties in percent, above which a computed property draws a warning.
_UNSURE = {"rho": 5.0, "mu": 20.0}
_UNSURE_MIXTURE_ESTIMATE = {"rho": 2.5, "mu": 10.0}
_LIQUID_LIKE = 2.0  # Reduced density.
_MOST_NAMES = 3
_NO_MOLAR_MASS = "Mass fractions need the molar mass of each solvent. Give it with --compounds."
_GUESSED_DIAMETER = (
    "The solvent's Lennard-Jones diameter is an estimate. In a liquid, D12 may then be far off."
)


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
            found.append((np.isnan(data.x).any(axis=1), _NO_MOLAR_MASS))

        # One compound may be the solute of some rows and the solvent of others.
        by_message: dict[str, np.ndarray] = {}
        for rows, message in found:
            if rows.any():
                by_message[message] = by_message.get(message, False) | rows
        return [(rows, message) for message, rows in by_message.items()]

    def refusal(self, models: Sequence[Model]) -> InputError:
        """The error for a job in which these models can run on no row."""
        if self.data.constants.unknown:
            return unknown_compounds(self.data)
        named = models[:_MOST_NAMES]
        reasons = (f"{model.name} cannot run. {self.gaps(model)[0][1]}" for model in named)
        return InputError(" ".join(reasons))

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
        opening = f"It needs the {WORDS[name]}"
        if name == "P":
            return [(lacking, f"{opening}. Add a column for it.")]
        unknown = self._unknown[self.data.solvents].any(axis=1)
        no_pressure = np.isnan(self.data.table.values("P_Pa")) & ~unknown
        no_method = ~unknown & ~no_pressure
        causes = [
            (unknown, ", and the solvent is not known. Add a column for it, or a CAS number."),
            (no_pressure, ". Add a column for it, or for P so that it is computed."),
            (no_method, ", and no sound method gives it. Add a column for it."),
        ]
        return [(lacking & rows, opening + ending) for rows, ending in causes]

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
            message = f"It needs {what} of {_some(names)}. Give a file with --compounds."
            found.append((rows, message))
        return found

    @cached_property
    def _unknown(self) -> np.ndarray:
        """For each compound, whether its name was not found."""
        return self.data.constants.values.index.isin(self.data.constants.unknown)

    def doubts(self, model: Model, fitted: bool) -> Iterator[Finding]:
        """The rows whose value may be wrong.

        A `fitted` model has absorbed the errors of its constants.
        """
        needs = needs_of(model, self.data.x.shape[1])
        yield from self.conditions.doubts(model)
        yield from self._phases
        for name in _UNSURE:
            if name in needs:
                yield from self._unsure[name]
        if model is auto:
            yield from self.band.doubts()
        elif not fitted and {"rho", "solvent.sigma"} <= needs:
            yield self._guessed_diameters

    @cached_property
    def band(self) -> Band:
        """The uncertainty of `auto`."""
        return auto_band(self.data)

    @cached_property
    def _phases(self) -> list[Finding]:
        return list(phase_doubts(self.conditions))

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
            method = source.iloc[rows[0]]
            yield (
                rows,
                f"The {WORDS[name]} is an estimate ({method}). Give a measured one if you can.",
            )

    @cached_property
    def _guessed_diameters(self) -> Finding:
        """Near close packing, 1 % of the solvent's diameter is 10 % or more of D12."""
        is_guessed = (self.data.constants.kind("sigma") == ESTIMATED).to_numpy()
        is_thin = self.conditions.reduced["rho_r"] < _LIQUID_LIKE
        return is_guessed[self.data.solvents].any(axis=1) & ~is_thin, _GUESSED_DIAMETER


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMES])
    return f"{listed} and others" if len(names) > _MOST_NAMES else listed
