"""Whether a mixed solvent splits into two phases, by a model that suits its components.

The rates of false alarms and of misses are measured in benchmarks/accuracy/phases.py.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from d12jax.workflows.states.mixed import gas_phases, liquid_phases, pairs
from d12jax.workflows.states.mixed.components import by_presence
from d12jax.workflows.states.mixed.one_phase import Finding
from d12jax.workflows.states.quality import Fluid


def splits(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> Iterator[Finding]:
    """The states that split, and those that might but cannot be checked."""
    for present, mask in by_presence(x):
        if len(present) < 2:
            continue
        members = [fluids[i] for i in present]
        shares = np.array([x[i] for i in present])
        each_is_gas = [pairs.is_gas(fluid) | (T > fluid.constants.Tc) for fluid in members]
        has_gas = np.any(each_is_gas, axis=0)
        for check, suits in ((gas_phases.splits, has_gas), (liquid_phases.splits, ~has_gas)):
            rows = mask & suits
            if not rows.any():
                continue
            for found, message in check(members, T[rows], P[rows], shares[:, rows]):
                among_all = rows.copy()
                among_all[rows] = found
                yield among_all, message
