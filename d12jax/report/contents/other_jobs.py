"""What the pages of predictions, peaks, sensitivities and phase equilibria say."""

from typing import Any

import pandas as pd

from d12jax.report.contents.parts import Contents, page_table
from d12jax.report.labels import input_words, unit_of, unit_text
from d12jax.report.summary import count, number, parameter_units, with_unit
from d12jax.report.summary.predict import verdicts

_PEAK_COLUMNS = [
    "file",
    "channel",
    "retention_s",
    "retention_factor",
    "D12_m2_s",
    "stderr_m2_s",
    "fit_error_percent",
    "asymmetry",
    "status",
    "left_out",
]
# Patterns for the names of columns.
_STATE = r"^(solute|solvent\d+|x\d+|T_K|P_Pa)$"
_SAID_ELSEWHERE = r"^(warnings|source_file|source_row|(rho|mu)_(source|kind))$"
_FOLDERS = r".*[/\\]"


def _D12(result: Any, value: float) -> str:
    unit = unit_of(result, "D12_m2_s")
    return with_unit(number(unit.from_si(value)), unit_text(unit.label))


def _range_of_D12(result: Any, values: pd.Series) -> str:
    values = values.dropna()
    if values.empty:
        return "There is no value of D12."
    if values.nunique() == 1:
        return f"D12 is {_D12(result, values.iloc[0])}."
    return f"D12 runs from {_D12(result, values.min())} to {_D12(result, values.max())}."


def _share_ok(status: pd.Series, noun: str) -> str:
    sound = (status == "ok").sum()
    return f'The status is "ok" for {sound:,} of {count(len(status), noun)}.'


def of_prediction(result: Any) -> Contents:
    rows = result.rows
    sentences = [_range_of_D12(result, rows["D12_m2_s"])]
    if len(rows) == 1 and pd.notna(rows["prediction_low_m2_s"].iloc[0]):
        low = _D12(result, rows["prediction_low_m2_s"].iloc[0])
        high = _D12(result, rows["prediction_high_m2_s"].iloc[0])
        band = f"between {low} and {high}"
        sentences.append(f"A measurement should lie {band}, with 95 % probability.")
    sentences.append(_share_ok(rows["status"], "prediction"))

    state = list(rows.filter(regex=_STATE))
    hidden = list(rows.filter(regex=_SAID_ELSEWHERE))
    others = [name for name in rows if name not in state + hidden]
    if len(rows) > 1 and rows["warnings"].astype(bool).any():  # The warnings cite these.
        others += ["source_file", "source_row"]
    answer = page_table(result, "Predictions", rows[state + others], "rows")
    scores = result.scores
    tables = (
        [page_table(result, "Against the measurements", scores, "scores")] if len(scores) else []
    )
    return Contents(
        "Prediction of diffusion coefficients", verdicts(scores) + sentences, answer, tables
    )


def of_peaks(result: Any) -> Contents:
    peaks = result.peaks.reindex(columns=_PEAK_COLUMNS)
    peaks["file"] = peaks["file"].astype(str).str.replace(_FOLDERS, "", regex=True)
    accepted = peaks[peaks["status"] == "ok"]
    sentences = [_range_of_D12(result, accepted["D12_m2_s"]), _share_ok(peaks["status"], "peak")]
    tables = [
        page_table(result, "Standard uncertainty by source", result.budget, "budget"),
        page_table(result, "Peaks", peaks, "peaks"),
        page_table(result, "Rejected peaks", result.rejected, "rejected"),
        page_table(result, "Channels", result.channels, "channels"),
    ]
    answer = page_table(result, "Measurements", result.measurements, "measurements")
    return Contents("Diffusion coefficients from peaks", sentences, answer, tables)


def _inputs_in_words(result: Any) -> pd.DataFrame:
    """`result.sensitivities`, with each input in words and with its unit."""
    slopes = result.sensitivities
    of_parameters = parameter_units(result)
    meanings = []
    units = []
    for name in slopes["input"]:
        meaning, unit = input_words(name)
        meanings.append(meaning)
        units.append(unit or unit_text(of_parameters.get(name, "")))
    slopes = slopes.assign(input=meanings)
    slopes.insert(slopes.columns.get_loc("value") + 1, "unit", units)
    return slopes


def of_sensitivity(result: Any) -> Contents:
    sentences = []
    tables = []
    if len(result.sensitivities):
        slopes = _inputs_in_words(result)
        sentences.append(_range_of_D12(result, result.states["D12_m2_s"]))
        if slopes["dlnD_dln"].notna().any():
            steepest = slopes.loc[slopes["dlnD_dln"].abs().idxmax()]
            effect = f"1 % more changes it by {number(steepest['dlnD_dln'], 3)} %"
            sentences.append(f"It is most sensitive to {steepest['input']}: {effect}.")
        tables.append(page_table(result, "Sensitivities", slopes, "sensitivities"))
    if len(result.points):
        points = result.points.sort_values("cook", ascending=False)
        flagged = int(points["flag"].fillna("").astype(bool).sum())
        sentences.append(f"Outlying or influential: {flagged:,} of {count(len(points), 'point')}.")
        of_constants = "Change of the parameters with ln of each constant"
        tables += [
            page_table(result, "Points, the most influential first", points, "points"),
            page_table(result, of_constants, result.constants, "constants"),
            page_table(result, "Where to measure next", result.next_states, "next_states"),
        ]
    states = result.states.reset_index(names="state")
    answer = page_table(result, "States", states, "states")
    return Contents("Sensitivity of D12", sentences, answer, tables)


def _rms_error(rows: pd.DataFrame) -> list[str]:
    mixtures = rows[rows["status"] != "pure"]
    errors = (mixtures["x1"] - mixtures["x1_measured"]).dropna()
    if errors.empty:
        return []
    rms = number((errors**2).mean() ** 0.5, 3)
    return [f"The RMS error of mole fraction x1 is {rms}, over {count(len(errors), 'state')}."]


def of_equilibrium(result: Any) -> Contents:
    rows = result.rows
    sentences = []
    answer = None
    tables = [page_table(result, "Parameters", result.parameters, "parameters")]
    if "x1_measured" in rows and rows[["x1_measured", "y1_measured"]].notna().any(axis=None):
        sentences += _rms_error(rows)
        by_system = result.deviations("system")
        by_family = result.deviations("family")
        answer = page_table(result, "Deviations by system", by_system, "by_system")
        tables.append(page_table(result, "Deviations by family", by_family, "by_family"))
    sentences.append(f"Mixing rule: {result.about.get('rule')}.")
    sentences.append(_share_ok(rows["status"], "state"))
    tables.append(page_table(result, "States", rows, "rows"))
    return Contents("Phase equilibrium", sentences, answer, tables)
