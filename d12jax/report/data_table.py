"""The measurements of a campaign as a journal of data wants them: a table, and a ThermoML file."""

from typing import Any

import pandas as pd

from d12jax.core.origins import TABLE
from d12jax.core.si import MPA
from d12jax.report.labels import printable, shared_power, unit_of, unit_text, with_power, words
from d12jax.report.paper import PaperTable
from d12jax.report.summary.words import decimals, positional, value_and_error
from d12jax.report.templating import fill
from d12jax.workflows.fit import system_labels

COVERAGE = 2
_CAPTION = (
    "Tracer diffusion coefficients D12 at temperature T and pressure P, with the density ρ and the "
    "viscosity μ of the solvent, from n peaks each."
)
_METHODS = {
    "fit": "a fit of each peak",
    "width": "the width of each peak",
    "moments": "the moments of each peak",
}
_PROPERTIES = {"rho": ("ρ", "rho_kg_m3", "density"), "mu": ("μ", "mu_Pa_s", "viscosity")}


def rows_of(result: Any) -> pd.DataFrame:
    """The measurements with their conditions. A fraction is by mass where `by_mass` says so."""
    conditions = pd.DataFrame(result.about.get("conditions", []))
    if conditions.empty:
        return conditions
    rows = result.measurements.drop(columns=conditions.columns, errors="ignore").join(conditions)
    rows["solvents"] = [
        tuple(name for name in names if isinstance(name, str))
        for names in rows.filter(regex=r"^solvent\d+$").astype(object).itertuples(index=False)
    ]
    return rows.sort_values(list(rows.filter(regex=r"^(x[2-9]|T_K|P_Pa)$")), kind="stable")


def _systems(rows: pd.DataFrame) -> list[pd.DataFrame]:
    keys = [rows["solute"].astype(str), rows["solvents"], rows["by_mass"]]
    return [own for _, own in rows.groupby(keys, sort=False)]


def data_tables(result: Any) -> list[PaperTable]:
    """One for each system, and the budget of its uncertainty."""
    rows = rows_of(result)
    if rows.empty:
        return []
    return [*(_data_table(result, own) for own in _systems(rows)), _budget(result)]


def _data_table(result: Any, rows: pd.DataFrame) -> PaperTable:
    columns = _state_columns(rows)
    symbol = "w" if rows["by_mass"].iloc[0] else "x"
    for number, name in enumerate(rows["solvents"].iloc[0][1:], start=2):
        columns[f"{symbol}({name})"] = rows[f"x{number}"].map("{:.4f}".format)
    for letter, key, _ in _PROPERTIES.values():
        unit = unit_of(result, key)
        columns[f"{letter} ({unit_text(unit.label)})"] = unit.from_si(rows[key].astype(float)).map(
            positional
        )
    power = shared_power(rows["D12_m2_s"])
    expanded = COVERAGE * rows["u_D12_m2_s"] / 10.0**power
    pairs = list(map(value_and_error, rows["D12_m2_s"] / 10.0**power, expanded))
    unit_label = with_power("m²/s", power)
    columns[f"D12 ({unit_label})"] = pd.Series([value for value, _ in pairs], rows.index)
    columns[f"U ({unit_label})"] = pd.Series([error for _, error in pairs], rows.index)
    columns["n"] = rows["replicates"].map(str)
    system = system_labels(rows[:1])[0]
    return PaperTable.of(
        f"{system[0].upper()}{system[1:]}. {_CAPTION}", columns, _footnotes(result, rows)
    )


def _state_columns(rows: pd.DataFrame) -> dict[str, pd.Series]:
    columns = {"T (K)": rows["T_K"].map("{:.2f}".format)}
    if "P_Pa" in rows:
        columns["P (MPa)"] = (rows["P_Pa"] / MPA).map(positional)
    return columns


def _footnotes(result: Any, rows: pd.DataFrame) -> list[str]:
    sources = [
        words(key.removeprefix("u_").removesuffix("_percent")).lower()
        for key in result.budget.filter(regex="^u_")
    ]
    notes = [
        f"D12 is from Taylor dispersion, by {_METHODS[result.about['method']]}. U is its expanded "
        f"uncertainty with k = {COVERAGE} (about 95 % confidence). "
        f"It covers: {', '.join(sources[:-1])}."
    ]
    stated = []
    for key, symbol, unit, factor in (("u_T_K", "T", "K", 1), ("u_P_Pa", "P", "MPa", MPA)):
        if key in rows and rows[key].notna().any():
            stated.append(f"u({symbol}) = {rows[key].max() / factor:.2g} {unit}")
    if stated:
        notes.append(
            f"U leaves out the standard uncertainties of the state: {' and '.join(stated)}."
        )
    if len(rows["solvents"].iloc[0]) > 1:
        basis = "w is the mass" if rows["by_mass"].iloc[0] else "x is the mole"
        notes.append(f"{basis} fraction in the solvent, without the solute.")
    for name, (_, _, quantity) in _PROPERTIES.items():
        computed = rows[rows[f"{name}_source"].notna() & (rows[f"{name}_source"] != TABLE)]
        if len(computed):
            methods = ", ".join(computed[f"{name}_source"].unique())
            percent = computed[f"{name}_uncertainty_percent"].max()
            notes.append(
                f"The {quantity} is computed ({methods}), "
                f"with a standard uncertainty of up to {percent:.2g} %."
            )
    return notes


def _budget(result: Any) -> PaperTable:
    budget = result.budget
    columns = {"Solute": budget["solute"].astype(str), **_state_columns(budget)}
    for key in budget.filter(regex="^u_"):
        columns[words(key.removeprefix("u_").removesuffix("_percent"))] = budget[key].map(decimals)
    return PaperTable.of(
        "The relative standard uncertainty of each D12 in percent, by source.", columns
    )


def thermoml(result: Any) -> dict[str, bytes]:
    """The file, if the states of the measurements are known."""
    rows = rows_of(result)
    if rows.empty:
        return {}
    names = dict.fromkeys(name for row in rows.itertuples() for name in (row.solute, *row.solvents))
    identities = result.about.get("identities", {})
    compounds = {name: identities.get(name, {}) for name in names}
    systems = [own.to_dict("records") for own in _systems(rows)]
    numbers = {name: number for number, name in enumerate(names, start=1)}
    content = fill(
        "thermoml.xml",
        compounds=compounds,
        numbers=numbers,
        systems=systems,
        coverage=COVERAGE,
        printable=printable,
    )
    return {"measurements.xml": content}
