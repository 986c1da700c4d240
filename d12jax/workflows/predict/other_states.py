"""The system of one row of a dataset, at other states."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from d12jax.workflows.states import ROUTE_NEEDS, Dataset, parse_solvents, prepare, read_dataset


def at_states(
    data: Dataset, row: int, x: Sequence[np.ndarray], needs: Iterable[str], **columns: np.ndarray
) -> Dataset:
    """`x` has the mole fractions of all its solvents, and `columns` are such as T_K and P_Pa."""
    frame = pd.DataFrame(columns).assign(solute=data.names[data.solute[row]])
    for place, fluid in enumerate(data.fluids(row)):
        frame[f"solvent{place + 1}"] = fluid.name
        if place:
            frame[f"x{place + 1}"] = x[place]
    other = read_dataset(frame, data.library, None, parse_solvents(None))
    prepare(other, {*needs, *ROUTE_NEEDS}, data.routes)
    return other


def with_pressures(
    data: Dataset, row: int, T: np.ndarray, P: np.ndarray, rho: np.ndarray, x: Sequence[np.ndarray]
) -> np.ndarray:
    """P, in which each gap is filled as for a table without pressures."""
    P, gaps = P.copy(), np.isnan(P)
    if gaps.any():
        stated = {"rho_kg_m3": rho[gaps]} if np.isfinite(rho[gaps]).any() else {}
        other = at_states(data, row, [share[gaps] for share in x], {"mu"}, T_K=T[gaps], **stated)
        P[gaps] = other.table.values("P_Pa")
    return P
