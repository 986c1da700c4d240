"""Whether a table's own densities, viscosities and D12 can be right, without a look-up."""

import numpy as np

from d12jax.compounds.library import CO2
from d12jax.core.grouping import split_rows
from d12jax.core.si import BOLTZMANN
from d12jax.fluids.saturated import ATMOSPHERE
from d12jax.properties.pure import common_liquids, own, reference
from d12jax.properties.pure.fluid import QUANTITIES
from d12jax.workflows.states.dataset import KEYS, Dataset

_MOST_ROWS = 5000  # Of a longer table, so many are compared, evenly spaced.
_TOLERATED = {"rho": 1.1, "mu": 1.3}  # Factors. Older equations for CO2 differ by less.
# Near the critical point, errors as small as these change the density severalfold.
_ERROR_OF_T = 1.0  # K
_ERROR_OF_P = 0.03
_UNITS = {"rho": "kg/m³", "mu": "Pa s"}


def compare_stated(data: Dataset, given: dict[str, np.ndarray]) -> None:
    """Warn of the needed values in `given` that are far off. They are used all the same."""
    needed = {name: values for name, values in given.items() if name in data.needs}
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    is_stated = np.zeros(len(data), bool)
    for values in needed.values():
        is_stated |= np.isfinite(values)
    rows = np.flatnonzero(is_stated & np.isfinite(P) & data.is_pure())
    if len(rows) == 0:
        return
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    solvent = data.solvents[rows, data.x[rows].argmax(axis=1)]
    least, expected, most = _computed(data, solvent, T[rows], P[rows])

    for name, values in needed.items():
        place = QUANTITIES.index(name)
        stated = values[rows]
        is_low = stated < least[place] / _TOLERATED[name]
        is_off = is_low | (stated > most[place] * _TOLERATED[name])
        if is_off.any():
            first = is_off.argmax()
            data.table.note_cell(
                rows[first],
                KEYS[name],
                "property_disagrees",
                stated=stated[first],
                unit=_UNITS[name],
                solvent=data.names[solvent[first]],
                expected=expected[place, first],
                count=is_off.sum(),
                rows=len(rows),
            )


def _computed(data: Dataset, solvent: np.ndarray, T: np.ndarray, P: np.ndarray) -> np.ndarray:
    """The least, the expected and the greatest value, as (3, quantities, rows)."""
    values = np.full((3, len(QUANTITIES), len(T)), np.nan)
    for rows in split_rows(np.ones(len(T), bool), solvent):
        cas = data.library.register.cas_at_hand(data.names[solvent[rows[0]]])
        if cas == CO2:
            rows = rows[own.covers(CO2, T[rows], P[rows])]
            values[..., rows] = _of_co2(T[rows], P[rows])
        elif entry := reference.entries().get(cas):
            values[..., rows] = common_liquids.evaluate(entry.name, T[rows], P[rows])
    return values


def _of_co2(T: np.ndarray, P: np.ndarray) -> np.ndarray:
    towards_dense = np.array([[-1], [0], [1]])
    shifted_T = T - _ERROR_OF_T * towards_dense
    shifted_P = P * (1 + _ERROR_OF_P * towards_dense)
    found = own.properties(CO2, shifted_T.ravel(), shifted_P.ravel(), thesis=False)
    return np.stack([found[name].value.reshape(3, -1) for name in QUANTITIES], axis=1)


# Hydrodynamic radii in m: half that of helium in water, and twice that of a large protein.
_SMALLEST, _LARGEST = 0.015e-9, 15e-9
_MOST_VISCOUS = 1e-3  # Pa s. A small molecule slips through a more viscous liquid.
_LIQUID_VISCOSITIES = (2e-5, 10.0)  # Pa s, for a dense solvent of which nothing else is known.
_DENSE = 300.0  # kg/m³
_MOST_OF_A_GAS = 5e-5  # Pa s
_GAS_D_RHO = 3e-4  # kg/(m s). In a gas, D12 times the density stays below this.


def impossible(
    D12: np.ndarray, T: np.ndarray, rho: np.ndarray, mu: np.ndarray
) -> dict[str, np.ndarray]:
    """The masks of the D12 that are "lower" and "higher" than any molecule could have.

    The density and the viscosity may be NaN.
    """
    thinnest, thickest = (np.where(rho > _DENSE, end, np.nan) for end in _LIQUID_VISCOSITIES)
    drag = BOLTZMANN * T / (6 * np.pi)
    least = drag / (_LARGEST * np.where(np.isnan(mu), thickest, mu))
    most = drag / (_SMALLEST * np.minimum(np.where(np.isnan(mu), thinnest, mu), _MOST_VISCOUS))
    may_be_gas = ~(rho > _DENSE) & ~(mu > _MOST_OF_A_GAS)
    most = np.where(may_be_gas, np.maximum(most, _GAS_D_RHO / rho), most)
    return {"lower": D12 < least, "higher": D12 > most}


def check_measured(data: Dataset) -> None:
    """Warn of each D12 that no molecule could have in its solvent."""
    table = data.table
    D12, T, rho, mu = map(table.values, ("D12_m2_s", "T_K", KEYS["rho"], KEYS["mu"]))
    mu = mu.copy()
    solvent = data.solvents[np.arange(len(data)), np.nan_to_num(data.x).argmax(axis=1)]
    for rows in split_rows(np.isnan(mu), solvent):
        cas = data.library.register.cas_at_hand(data.names[solvent[rows[0]]])
        if cas == CO2:
            mu[rows] = _rough_co2_viscosity(rho[rows])
        elif entry := reference.entries().get(cas):
            temperatures, which = np.unique(T[rows], return_inverse=True)
            usual_P = np.full(len(temperatures), 10 * ATMOSPHERE)
            mu[rows] = common_liquids.evaluate(entry.name, temperatures, usual_P)[1, which]
    for side, rows in impossible(D12, T, rho, mu).items():
        if rows.any():
            first = rows.argmax()
            values = {"value": D12[first], "solvent": data.names[solvent[first]], "side": side}
            table.note_cell(first, "D12_m2_s", "d12_impossible", count=rows.sum(), **values)


def _rough_co2_viscosity(rho: np.ndarray) -> np.ndarray:
    """In Pa s, within a quarter from the gas to 1100 kg/m³."""
    return 1.7e-5 * np.exp((rho / 660) ** 1.7)
