"""Plan a Taylor-Aris experiment: the flow rates at which its criteria hold."""

import numpy as np
import pandas as pd

from d12jax.dispersion import tube
from d12jax.io.measurements import Sources
from d12jax.workflows.peaks.apparatus import Quantity, Rig, positive
from d12jax.workflows.peaks.column import Column
from d12jax.workflows.predict import PredictSpec, predict
from d12jax.workflows.states import Solvents

_ML_PER_MIN = 6e7  # In 1 m³/s.


def plan_flow(
    radius: Quantity,
    length: Quantity,
    coil_radius: Quantity | None = None,
    *,
    solute: str,
    solvent: Solvents,
    T: Quantity,
    P: Quantity | None = None,
    expected: Quantity | None = None,
    compounds: Sources | None = None,
) -> pd.DataFrame:
    """The range of flow that meets each criterion and, in the last row, all of them.

    The flow is that in the column, at its T and P. It is NaN if no flow meets the criterion.
    D12 is `expected`, or else predicted. With several states, each has such rows with its `T_K` and
    `P_Pa`, and the last row holds for all.

    Args:
        radius: The inner radius of the tube, in m or as text with its unit.
        length: The length of the tube, in m or as text with its unit.
        coil_radius: The radius of the coil, in m or as text with its unit.
        solute: The name of the solute.
        solvent: A name, names such as "ethanol:0.05", or mole fractions by name.
        T: The temperature, in K or as text with its unit.
        P: The pressure, in Pa or as text with its unit. A liquid needs none.
        expected: A rough D12, in m²/s or as text with its unit.
        compounds: Files or DataFrames of constants, which override ours.

    Returns:
        A DataFrame with one row for each criterion. Each column of flows has its unit in its name.
    """
    rig = Rig().with_stated({"radius": radius, "length": length, "coil_radius": coil_radius})
    rig.check("the plan")
    asked = PredictSpec(solute=solute, solvent=solvent, T=T, P=P, compounds=compounds)
    states = predict(asked).rows
    if expected is not None:
        states["D12_m2_s"] = positive(expected, "diffusivity", "expected D12")
    tables = [_flows(Column.of([rig]), state) for _, state in states.iterrows()]
    if len(tables) == 1:
        return tables[0]
    for table, (_, state) in zip(tables, states.iterrows(), strict=True):
        table["T_K"], table["P_Pa"] = state["T_K"], state["P_Pa"]
    whole = pd.concat(tables, ignore_index=True)
    each = whole[whole["criterion"] == "all"]
    least, most = each["least_mL_min"].max(skipna=False), each["most_mL_min"].min(skipna=False)
    everywhere = {"criterion": "all, at every state", "D12_m2_s": each["D12_m2_s"].min()}
    if least <= most:
        everywhere |= {
            "least_mL_min": least,
            "most_mL_min": most,
            "shortest_retention_s": each["shortest_retention_s"].max(),
        }
    return pd.concat([whole, pd.DataFrame([everywhere])], ignore_index=True)


def _flows(column: Column, state: pd.Series) -> pd.DataFrame:
    D, rho, mu = state["D12_m2_s"], state["rho_kg_m3"], state["mu_Pa_s"]
    u = np.geomspace(1e-7, 1e2, 20_001)  # Velocities, in m/s.
    values = tube.criteria(D, u, column.radius, column.length, rho, mu, column.coil_radius)
    met = {}
    for name, (least, most, _) in tube.LIMITS.items():
        if np.isfinite(values[name]).all():
            met[name] = (values[name] >= least) & (values[name] <= most)
    # The two roots meet at u = √48 D/R. Near there, the error of D12 grows without limit.
    met["fast_root"] = u > 2 * 48**0.5 * D / column.radius
    met["all"] = np.all(list(met.values()), axis=0)

    slowest, fastest = np.array([_range_of(u, is_met) for is_met in met.values()]).T
    flow_per_velocity = np.pi * column.radius**2 * _ML_PER_MIN
    ranges = {
        "least_mL_min": slowest * flow_per_velocity,
        "most_mL_min": fastest * flow_per_velocity,
        "shortest_retention_s": column.length / fastest,
    }
    return pd.DataFrame({"criterion": list(met), **ranges, "D12_m2_s": D})


def _range_of(u: np.ndarray, is_met: np.ndarray) -> tuple[float, float]:
    """The least and the greatest velocity that meet a criterion."""
    if not is_met.any():
        return np.nan, np.nan
    slowest = 0.0 if is_met[0] else u[is_met].min()
    fastest = np.inf if is_met[-1] else u[is_met].max()
    return slowest, fastest
