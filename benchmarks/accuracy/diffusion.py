"""All the D12 at hand, as names, T and P: the measurements, and a surrogate of Liu's 77 systems."""

import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import ROOT, outside
from d12jax.compounds.library import Library
from d12jax.workflows.predict.parameters import liu_systems

STATES = 12  # For each system of the surrogate.
DRAWS = 100  # States drawn for each system, of which the first that lie in its range are kept.
COLUMNS = [
    "solute",
    "solute_cas",
    "solute_smiles",
    "solvent1",
    "solvent2",
    "x2",
    "T_K",
    "P_Pa",
    "D12_m2_s",
]


def surrogate():
    """Liu's fitted curves at states drawn inside their printed ranges.

    The curve is DHB in CO2. Elsewhere it is DHB or TLSMd, whichever Liu fitted more closely.
    """
    generator = np.random.default_rng(0)
    library = Library(prefer="Liu 1997")
    parts = []
    for system in liu_systems().itertuples():
        solvent = library.constants([system.solvent]).values.iloc[0]
        T = solvent.Tc * generator.uniform(system.Tr_min, system.Tr_max, DRAWS)
        low = np.nan_to_num(system.Pr_min, nan=0.03)
        high = np.nan_to_num(system.Pr_max, nan=4.0)
        P = solvent.Pc * low * (high / low) ** generator.random(DRAWS)
        use_dhb = system.solvent == "carbon dioxide" or system.AAD_DHB <= system.AAD_TLSMd
        critical_density = solvent.M / solvent.Vc
        columns = {
            "solute": system.solute,
            "solvent1": system.solvent,
            "T_K": T,
            "P_Pa": P,
            "curve": "dhb" if use_dhb else "tlsm-d",
            # The margins allow for Liu's other critical volumes.
            "least": 0.95 * system.rhor_min * critical_density,
            "most": 1.06 * system.rhor_max * critical_density,
            "points_behind": system.NDP,
        }
        parts.append(pd.DataFrame(columns))
    states = pd.concat(parts, ignore_index=True)
    rows = d12jax.predict(states, ["dhb", "tlsm-d"], parameters="liu1997").rows
    inside = rows["rho_kg_m3"].between(rows["least"], rows["most"]) & (rows["status"] == "ok")
    rows = rows[inside & (rows["model"] == rows["curve"].astype(str))]
    return rows.groupby(["solute", "solvent1"], observed=True).head(STATES)


def _read(path):
    """In SI, without the table's own density and viscosity.

    A stated density only serves to find a missing P.
    """
    points = d12jax.fit(path, "dhb", density="computed").points
    if "P_source" in points:
        is_known = points["P_source"].isin(["table", "from the density"])
        points["P_Pa"] = points["P_Pa"].where(is_known)
    return points


def collect():
    """Every point in one table, with the name of its source in `origin`."""
    tables = {path.stem: _read(path) for path in sorted((ROOT / "data").glob("*.csv"))}
    for name in ("dibenzyl_ether", "self_diffusion", "self_diffusion_compressed", "liquid_tracers"):
        tables[name] = _read(outside(f"diffusion/{name}.csv"))
    tables["water_methanol"] = _read(outside("thermoml/exp_sdiff_meth.xml"))
    tables["surrogate"] = surrogate()
    parts = []
    for name, table in tables.items():
        parts.append(table.reindex(columns=[*COLUMNS, "points_behind"]).assign(origin=name))
    return pd.concat(parts, ignore_index=True)
