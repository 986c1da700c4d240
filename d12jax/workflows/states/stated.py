"""Compare a table's own density or viscosity with the one that its T and P give.

Only solvents that need no look-up are compared: pure CO2 and the commonest pure liquids.
"""

import numpy as np

from d12jax.compounds.library import CO2
from d12jax.workflows.states.dataset import KEYS, Dataset
from d12jax.workflows.states.numbering import split_rows
from d12jax.workflows.states.pure import common_liquids, own, reference
from d12jax.workflows.states.pure_fluids import QUANTITIES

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
            problem = (
                f"it gives {stated[first]:.3g} {_UNITS[name]}, but {data.names[solvent[first]]} "
                f"has {expected[place, first]:.3g} at this T and P ({is_off.sum()} such rows of "
                f"{len(rows)} compared). Your value is used. Check it and its unit."
            )
            data.table.warnings.append(str(data.table.error(rows[first], KEYS[name], problem)))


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
