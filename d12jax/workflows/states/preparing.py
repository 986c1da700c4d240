"""Give a dataset the constants, mole fractions, pressures and properties that it needs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import note
from d12jax.core.origins import KINDS, MEASURED, TABLE
from d12jax.properties import pressures
from d12jax.workflows.states.dataset import KEYS, Dataset, Routes
from d12jax.workflows.states.plausibility import check_measured, compare_stated

# What the routes to a density or a viscosity may read.
ROUTE_NEEDS = {f"solvent.{name}" for name in ("M", "Tc", "Pc", "Vc", "omega", "Tb", "Vx", "cas")}
_CODES = {
    pressures.ATMOSPHERIC: "pressure_atmospheric",
    pressures.SATURATED: "pressure_saturated",
    pressures.FROM_DENSITY: "pressure_from_density",
}
_EMPTY = -1  # The code of an empty cell in a categorical column.
_MOST_REASONS = 5
_MOST_NAMES = 200


def prepare(data: Dataset, needs: Iterable[str], routes: Routes) -> None:
    """Look up and compute the inputs in `needs`.

    What cannot be had is NaN, and costs only its own rows.
    """
    frame = data.table.frame
    data.routes = routes
    data.needs = set(needs)
    given = {name: _given(data, name) for name in routes.choices}
    if any(name in data.needs and np.isnan(values).any() for name, values in given.items()):
        data.needs |= ROUTE_NEEDS
    if frame["by_mass"].any() or "V_m3_mol" in frame:
        data.needs.add("solvent.M")
    _look_up(data)
    _convert_mass_fractions(data)
    if "V_m3_mol" in frame and routes.choices["rho"] == "auto":
        from_volume = data.mean("M") / data.table.values("V_m3_mol")
        given["rho"] = np.where(np.isnan(given["rho"]), from_volume, given["rho"])
    compare_stated(data, given)

    wanted = {name: np.isnan(values) & (name in data.needs) for name, values in given.items()}
    stated_density = np.where(np.isnan(given["rho"]), data.table.values("rho_kg_m3"), given["rho"])
    _supply_pressures(data, wanted["rho"] | wanted["mu"], stated_density)
    for name, values in given.items():
        _supply_property(data, name, values, wanted[name])
    if "D12_m2_s" in frame:
        check_measured(data)


def _given(data: Dataset, name: str) -> np.ndarray:
    """The table's own values, unless the route replaces them."""
    if data.routes.choices[name] == "auto":
        return data.table.values(KEYS[name])
    return np.full(len(data), np.nan)


def _look_up(data: Dataset) -> None:
    """Give the dataset its constants. Each compound needs only those of its own roles."""
    has_role = {
        "solute": np.bincount(data.solute, minlength=len(data.names)) > 0,
        "solvent": np.bincount(data.solvents.ravel(), minlength=len(data.names)) > 0,
    }
    needed_by: dict[str, np.ndarray] = {}
    for need in data.needs - KEYS.keys():
        role, _, constant = need.partition(".")
        needed_by[constant] = needed_by.get(constant, False) | has_role[role]
    data.constants = data.library.constants(data.names, needed_by)
    data.table.notes += data.constants.notes
    if data.constants.unknown:
        data.table.notes.append(note("unknown_compounds", reasons=str(unknown_compounds(data))))


def unknown_compounds(data: Dataset) -> InputError:
    """One error for all compounds that were not found.

    The first few have their place and their reason.
    """
    names, sentences = data.constants.unknown, []
    if len(names) > 1:
        listed = ", ".join(map(repr, names[:_MOST_NAMES]))
        if len(names) > _MOST_NAMES:
            listed += ", ..."
        sentences.append(f"{len(names)} compounds are not known: {listed}.")
    for name in names[:_MOST_REASONS]:
        rows, key = _place_of(data, name)
        reason = str(data.library.unknown(name))
        sentences.append(str(data.table.error(rows, key, reason)))
    return InputError(" ".join(sentences))


def _place_of(data: Dataset, name: str) -> tuple[np.ndarray, str]:
    """The mask of the rows in which a compound stands, and its first column."""
    code = data.names.index(name)
    as_solvent = data.solvents == code
    if not as_solvent.any():
        return data.solute == code, "solute"
    slot = as_solvent.any(axis=0).argmax()
    return as_solvent.any(axis=1), f"solvent{slot + 1}"


def _convert_mass_fractions(data: Dataset) -> None:
    rows = data.table.frame["by_mass"].to_numpy(bool) & data.is_mixed()
    if rows.any():
        moles = data.x / data.constant("M")[data.solvents]
        data.x = np.where(rows[:, None], moles / moles.sum(axis=1, keepdims=True), data.x)


def _supply_pressures(data: Dataset, wanted: np.ndarray, rho: np.ndarray) -> None:
    """Give a pressure to the wanted rows that state none, and say so."""
    table = data.table
    T, P = table.values("T_K"), table.values("P_Pa").copy()
    source = np.zeros(len(data), np.int8)
    for rows, fluids, x in data.by_solvents(wanted & np.isnan(P)):
        P[rows], source[rows] = pressures.supply_pressure(fluids, x, T[rows], rho[rows])
    source[np.isnan(P)] = _EMPTY
    was_supplied = source > pressures.SOURCES.index(TABLE)
    if not was_supplied.any():
        return
    table.frame["P_Pa"] = P
    table.frame["P_source"] = pd.Categorical.from_codes(source, pressures.SOURCES)
    for name, code in _CODES.items():
        if count := (table.frame["P_source"] == name).sum():
            table.notes.append(note(code, count=count, rows=len(data)))


def _supply_property(data: Dataset, name: str, given: np.ndarray, wanted: np.ndarray) -> None:
    """Fill the column of "rho" or "mu", and those of its source, kind and uncertainty."""
    frame = data.table.frame
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    values = given.copy() if wanted.any() else given
    # The texts are kept as codes, because a large table has no room for a string in each row.
    sources = {TABLE: 0}
    source = np.zeros(len(data), np.int16)
    kind = np.full(len(data), KINDS.index(MEASURED), np.int8)
    uncertainty = np.full(len(data), np.nan)
    for rows, fluids, x in data.by_solvents(wanted & np.isfinite(P)):
        found = data.routes.model(name, fluids).evaluate(T[rows], P[rows], x)
        values[rows] = found.value
        for label in dict.fromkeys(found.source.tolist()):
            source[rows[found.source == label]] = sources.setdefault(label, len(sources))
        kind[rows] = _EMPTY
        for code, label in enumerate(KINDS):
            kind[rows[found.kind == label]] = code
        uncertainty[rows] = found.uncertainty
    missing = np.isnan(values)
    source[missing] = _EMPTY
    kind[missing] = _EMPTY
    uncertainty[missing] = np.nan
    frame[KEYS[name]] = values
    frame[f"{name}_source"] = pd.Categorical.from_codes(source, list(sources))
    frame[f"{name}_kind"] = pd.Categorical.from_codes(kind, KINDS)
    frame[f"{name}_uncertainty_percent"] = 100 * uncertainty
