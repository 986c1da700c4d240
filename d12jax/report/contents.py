"""What each kind of page says: its conclusion, and its tables."""

from typing import Any, NamedTuple

import pandas as pd

from d12jax.report.comparison import parameter_lines
from d12jax.report.labels import input_words, readable, unit_of, unit_text
from d12jax.report.systems import Systems, systems
from d12jax.report.tables import Table, as_table
from d12jax.workflows.summary import (
    KINDS,
    conclusion,
    count,
    decimals,
    glued,
    headline,
    judged,
    number,
    system_labels,
)

FEW_SYSTEMS = 8  # So few have a line each in the conclusion, and figures of their own.
NAMED_SYSTEMS = 3  # So few have a sentence and a plot each at the top of the page.
_MOST_FITS = 8000
_FIT_COLUMNS = [
    "n",
    "aard_percent",
    "cv_aard_percent",
    "bias_percent",
    "max_percent",
    "aicc",
    "status",
]
_PEAK_COLUMNS = (
    "file channel retention_s retention_factor D12_m2_s stderr_m2_s "
    "fit_error_percent asymmetry status"
)
_ORIGINS = r"^(source_file|source_row|(rho|mu)_(source|kind))$"


class Contents(NamedTuple):
    """The `sentences` and the `answer` open the page.

    The other `tables` follow the first figures.
    """

    title: str
    sentences: list[str]
    answer: Table | None
    tables: list[Table]
    systems: Systems | None = None


def _table(result: Any, title: str, frame: pd.DataFrame, name: str) -> Table:
    return as_table(title, readable(result, frame), f"{name}.csv")


def _describe(result: Any, fits: pd.DataFrame) -> pd.DataFrame:
    lines = parameter_lines(result, fits.index)
    names = pd.DataFrame({"system": system_labels(fits)}, fits.index)
    names = names.join(fits[["model", "kind", *_FIT_COLUMNS]])
    parameters = [tuple(lines.get(fit, ())) for fit in fits.index]
    return names.assign(**{"parameters ± standard error": parameters})


def _parameters(result: Any, fits: pd.DataFrame, note: str) -> Table:
    """The free parameters of some fits, with their intervals."""
    free = result.parameters[result.parameters["free"] & result.parameters["fit"].isin(fits.index)]
    owners = fits.loc[free["fit"]]
    free = free.assign(
        system=system_labels(owners),
        model=owners["model"].tolist(),
        unit=free["unit"].map(unit_text),
    )
    columns = ["system", "model", "name", "value", "stderr", "low", "high", "unit"]
    return as_table("Parameters", readable(result, free[columns]), "parameters.csv", note=note)


def _remark(fit: Any) -> str:
    if fit.outside:
        return "meant for other solvents"
    if fit.twin:
        return "the twin of another model"
    return "optimum proven" if fit.proven and fit.free else ""


def _verdict(system: dict[str, Any]) -> str:
    parts = []
    for kind in KINDS:
        if pd.notna(model := system[f"{kind}_model"]):
            aard = glued(f"AARD {decimals(system[f'{kind}_aard_percent'])} %")
            parts.append(f"the best {kind} model is {model} ({aard})")
    return f"For {system['system']}, {' and '.join(parts) or 'no model has a value'}."


def _fit(result: Any) -> Contents:
    best, fits = conclusion(result), judged(result)
    listed, sentences, answer = systems(result, best), headline(result), None
    if len(best) <= FEW_SYSTEMS:
        chosen = fits.loc[best[[f"{kind}_fit" for kind in KINDS]].stack().dropna().astype(int)]
        frame = _describe(result, chosen).drop(columns=["bias_percent", "max_percent", "aicc"])
        if 1 < len(best) <= NAMED_SYSTEMS:
            sentences = [_verdict(system) for system in best.to_dict("records")]
        frame = frame.join(chosen["warnings"])
        answer = _table(result, "The best models of each system", frame, "fits")
    else:
        aard = best["fitted_aard_percent"].fillna(best["predictive_aard_percent"]).dropna()
        if len(aard):
            sentences.append(
                f"Over {count(len(aard), 'system')}, each with its best model, the median AARD is "
                f"{decimals(aard.median())} %. The worst is {best['system'][aard.idxmax()]}, "
                f"with {decimals(aard.max())} %."
            )
    if failed := int((fits["status"] != "ok").sum()):
        sentences.append(f'The status of {failed:,} of {count(len(fits), "fit")} is not "ok".')
    outside = fits[fits["outside"]].groupby("model").size()
    remarks = outside.map(lambda systems: f"meant for other solvents in {count(systems, 'system')}")
    ranking = result.ranking
    ranking = ranking.assign(remark=ranking["model"].map(remarks))
    tables = [_table(result, "Models", ranking, "ranking")]
    own = fits[fits["series"].isin(listed.series[: max(1, _MOST_FITS // fits["model"].nunique())])]
    own = own.sort_values(["series", "aard_percent"], kind="stable")
    frame = _describe(result, own).assign(remark=[_remark(fit) for fit in own.itertuples()])
    note = ""
    if len(own) < len(fits):
        note = (
            f"These are {len(own):,} of {len(fits):,} fits, "
            "those of the worst systems; fits.csv has all."
        )
    tables.append(as_table("Fits", readable(result, frame), "fits.csv", _MOST_FITS, note))
    if len(result.parameters):
        tables.append(_parameters(result, own, note))
    tables.append(_table(result, "Models that did not run", result.skipped, "skipped"))
    return Contents("Fit of diffusion coefficients", sentences, answer, tables, listed)


def _D12(result: Any, value: float) -> str:
    unit = unit_of(result, "D12_m2_s")
    return f"{number(unit.from_si(value))} {unit_text(unit.label)}"


def _range_of_D12(result: Any, values: pd.Series) -> list[str]:
    values = values.dropna()
    if values.empty:
        return ["There is no value of D12."]
    if values.nunique() == 1:
        return [f"D12 is {_D12(result, values.iloc[0])}."]
    return [f"D12 runs from {_D12(result, values.min())} to {_D12(result, values.max())}."]


def _share_ok(status: pd.Series, noun: str) -> str:
    return f'The status is "ok" for {(status == "ok").sum():,} of {count(len(status), noun)}.'


def _predict(result: Any) -> Contents:
    rows = result.rows
    sentences = _range_of_D12(result, rows["D12_m2_s"])
    if len(rows) == 1 and pd.notna(rows["prediction_low_m2_s"].iloc[0]):
        low = _D12(result, rows["prediction_low_m2_s"].iloc[0])
        high = _D12(result, rows["prediction_high_m2_s"].iloc[0])
        sentences.append(
            f"A measurement should lie between {low} and {high}, with 95 % probability."
        )
    sentences.append(_share_ok(rows["status"], "prediction"))
    first = list(rows.filter(regex=r"^(solute|solvent\d+|x\d+|T_K|P_Pa)$"))
    rest = [key for key in rows if key not in (*first, "warnings", *rows.filter(regex=_ORIGINS))]
    answer = _table(result, "Predictions", rows[first + rest], "rows")
    return Contents("Prediction of diffusion coefficients", sentences, answer, [])


def _peaks(result: Any) -> Contents:
    peaks = result.peaks.reindex(columns=[*_PEAK_COLUMNS.split(), "left_out"])
    peaks["file"] = peaks["file"].astype(str).str.replace(r".*[/\\]", "", regex=True)
    sentences = _range_of_D12(result, peaks.loc[peaks["status"] == "ok", "D12_m2_s"])
    sentences.append(_share_ok(peaks["status"], "peak"))
    tables = [
        _table(result, "Peaks", peaks, "peaks"),
        _table(result, "Rejected peaks", result.rejected, "rejected"),
        _table(result, "Channels", result.channels, "channels"),
    ]
    answer = _table(result, "Measurements", result.measurements, "measurements")
    return Contents("Diffusion coefficients from peaks", sentences, answer, tables)


def _sensitivity(result: Any) -> Contents:
    sentences, slopes = [], result.sensitivities
    if len(slopes):
        sentences = _range_of_D12(result, result.states["D12_m2_s"])
        meanings = [input_words(name) for name in slopes["input"]]
        slopes = slopes.assign(input=[meaning for meaning, _ in meanings])
        slopes.insert(slopes.columns.get_loc("value") + 1, "unit", [unit for _, unit in meanings])
        if slopes["dlnD_dln"].notna().any():
            top = slopes.loc[slopes["dlnD_dln"].abs().idxmax()]
            change = number(top["dlnD_dln"], 3)
            sentences.append(
                f"It is most sensitive to {top['input']}: 1 % more changes it by {change} %."
            )
    tables = [_table(result, "Sensitivities", slopes, "sensitivities")]
    if len(result.points):
        flagged = int(result.points["flag"].fillna("").astype(bool).sum())
        sentences.append(
            f"Outlying or influential: {flagged:,} of {count(len(result.points), 'point')}."
        )
        points = result.points.sort_values("cook", ascending=False)
        tables += [
            _table(result, "Points, the most influential first", points, "points"),
            _table(
                result,
                "Change of the parameters with ln of each constant",
                result.constants,
                "constants",
            ),
            _table(result, "Where to measure next", result.next_states, "next_states"),
        ]
    states = result.states.rename_axis("state").reset_index()
    answer = _table(result, "States", states, "states")
    return Contents("Sensitivity of D12", sentences, answer, tables)


def _vle(result: Any) -> Contents:
    rows, answer = result.rows, None
    sentences = [f"Mixing rule: {result.about.get('rule')}.", _share_ok(rows["status"], "state")]
    tables = [_table(result, "Parameters", result.parameters, "parameters")]
    if "x1_measured" in rows and rows[["x1_measured", "y1_measured"]].notna().any(axis=None):
        errors = (rows["x1"] - rows["x1_measured"])[rows["status"] != "pure"].dropna()
        if len(errors):
            rms = number((errors**2).mean() ** 0.5, 3)
            sentences.insert(
                0,
                f"The RMS error of mole fraction x1 is {rms}, over {count(len(errors), 'state')}.",
            )
        answer = _table(result, "Deviations by system", result.deviations("system"), "by_system")
        by_family = result.deviations("family")
        tables.append(_table(result, "Deviations by family", by_family, "by_family"))
    tables.append(_table(result, "States", rows, "rows"))
    return Contents("Phase equilibrium", sentences, answer, tables)


_CONTENTS = {
    "fit": _fit,
    "predict": _predict,
    "peaks": _peaks,
    "sensitivity": _sensitivity,
    "vle": _vle,
}


def contents(result: Any) -> Contents:
    found = _CONTENTS[result.kind](result)
    return found._replace(tables=[table for table in found.tables if table.rows])
