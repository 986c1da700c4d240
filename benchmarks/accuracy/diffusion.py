"""All the D12 at hand, as names, T and P: the measurements, and a surrogate of Liu's 77 systems."""

import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import ROOT, outside
from d12jax.compounds.library import Library
from d12jax.workflows.predict.parameters import liu_systems

STATES = 12  # For each system of the surrogate.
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
    generator, parts = np.random.default_rng(0), []
    library = Library(prefer="Liu 1997")
    for system in liu_systems().itertuples():
        solvent = library.constants([system.solvent]).values.iloc[0]
        T = solvent.Tc * generator.uniform(system.Tr_min, system.Tr_max, 100)
        low, high = np.nan_to_num(system.Pr_min, nan=0.03), np.nan_to_num(system.Pr_max, nan=4.0)
        P = solvent.Pc * low * (high / low) ** generator.random(len(T))
        use_dhb = system.solvent == "carbon dioxide" or system.AAD_DHB <= system.AAD_TLSMd
        states = pd.DataFrame(
            {"solute": system.solute, "solvent1": system.solvent, "T_K": T, "P_Pa": P}
        )
        # The margin allows for Liu's other critical volumes.
        critical = solvent.M / solvent.Vc
        least, most = 0.95 * system.rhor_min * critical, 1.06 * system.rhor_max * critical
        parts.append(
            states.assign(
                curve="dhb" if use_dhb else "tlsm-d",
                least=least,
                most=most,
                points_behind=system.NDP,
            )
        )
    rows = d12jax.predict(
        pd.concat(parts, ignore_index=True), ["dhb", "tlsm-d"], parameters="liu1997"
    ).rows
    inside = rows["rho_kg_m3"].between(rows["least"], rows["most"]) & (rows["status"] == "ok")
    rows = rows[inside & (rows["model"] == rows["curve"].astype(str))]
    return rows.groupby(["solute", "solvent1"], observed=True).head(STATES)


def _read(path):
    """In SI, without the table's own density and viscosity.

    A stated density only serves to find a missing P.
    """
    points = d12jax.fit(path, "dhb", density="computed").points
    if "P_source" in points:
        points["P_Pa"] = points["P_Pa"].where(
            points["P_source"].isin(["table", "from the density"])
        )
    return points


def collect():
    tables = {path.stem: _read(path) for path in sorted((ROOT / "data").glob("*.csv"))}
    for name in ("dibenzyl_ether", "self_diffusion", "self_diffusion_compressed", "liquid_tracers"):
        tables[name] = _read(outside(f"diffusion/{name}.csv"))
    tables["water_methanol"] = _read(outside("thermoml/exp_sdiff_meth.xml"))
    tables["surrogate"] = surrogate()
    parts = [
        table.reindex(columns=[*COLUMNS, "points_behind"]).assign(origin=name)
        for name, table in tables.items()
    ]
    return pd.concat(parts, ignore_index=True)
