"""The summary of a prediction: one sentence for one state, and a table for several."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.numerics import MEAN_OVER_DEVIATION
from d12jax.report.summary.concerns import row_names
from d12jax.report.summary.content import Summary, part_of
from d12jax.report.summary.quantities import (
    Diffusivities,
    Heading,
    lift_shared,
    measure,
    state_columns,
)
from d12jax.report.summary.words import count, decimals, few_distinct, glued, number, with_unit
from d12jax.workflows.fit import system_labels

_MOST_ROWS, _MOST_ROWS_BESIDE_SCORES = 25, 8
_MOST_SCORES = 6
_MOST_SOURCES = 3
_PROPERTY_DIGITS = 4

_SOURCES = {"rho_kg_m3": "rho_source", "mu_Pa_s": "mu_source"}
_TYPICAL_ERROR = "typical error %"
_CONFIDENCE = "95 % confidence of the model"
_BANDS = {
    "95 % of new measurements": ("prediction_low_m2_s", "prediction_high_m2_s"),
    _CONFIDENCE: ("low_m2_s", "high_m2_s"),
}


class _Answers(NamedTuple):
    """The predictions as text. Each list has an entry for each row."""

    unit: str
    values: list[str]
    typical_errors: list[str]
    bands: dict[str, list[str]]


def write(result: Any, summary: Summary) -> None:
    scores = result.scores
    _scores(scores, summary)
    shown = summary.first(result.rows, _MOST_ROWS_BESIDE_SCORES if len(scores) else _MOST_ROWS)
    is_cut = len(shown) < len(result.rows)
    lacking = int((result.rows["status"] != "ok").sum())
    if lacking and is_cut:
        summary.warn([f"There is no value for {count(lacking, 'row')} of {len(result.rows):,}."])
    cites_rows = summary.warn_of_input_rows(result.rows)

    answers = _answers(result, shown)
    states = state_columns(result, shown) | {"model": shown["model"].tolist()}
    shared, varying = lift_shared(states, "These rows are for" if is_cut else "For")
    properties: dict[Heading, list[str]] = {}
    for key in _SOURCES:
        properties |= measure(result, shown, key, _PROPERTY_DIGITS)

    if len(shown) == 1:
        _one_state(answers, shown["status"].iloc[0], summary)
    else:
        columns: dict[Any, Any] = {
            "row": row_names(shown, result.rows) if cites_rows else (),
            **varying,
            f"D12 ({answers.unit})": answers.values,
            _TYPICAL_ERROR: answers.typical_errors,
            **answers.bands,
            **properties,
            "status": shown["status"].where(shown["status"] != "ok"),
        }
        optional = [*reversed(properties), _CONFIDENCE, _TYPICAL_ERROR]
        summary.table(part_of("Predictions", shown, result.rows), columns, optional)
    summary.say(shared)
    _sources(result.rows, properties, summary)


def verdicts(scores: pd.DataFrame) -> list[str]:
    """A sentence on each model's distance from the measurements."""
    sentences = []
    for model, own in scores[scores["n"] > 0].groupby("model", sort=False):
        aard = glued(f"AARD {decimals(np.average(own['aard_percent'], weights=own['n']))} %")
        sentence = f"{model} against the measurements: {aard} over {count(own['n'].sum(), 'point')}"
        if len(own) > 1:
            sentence += "; median system " + glued(f"{decimals(own['aard_percent'].median())} %")
        sentences.append(f"{sentence}.")
    return sentences


def _scores(scores: pd.DataFrame, summary: Summary) -> None:
    if scores.empty:
        return
    summary.say(*verdicts(scores)[: None if summary.everything else _MOST_SCORES])
    shown = summary.first(scores.sort_values("aard_percent", ascending=False), _MOST_SCORES)
    columns = {
        "system": system_labels(shown),
        "model": shown["model"],
        "points": shown["n"],
        "AARD %": map(decimals, shown["aard_percent"]),
        "bias %": map(decimals, shown["bias_percent"]),
        "in band %": [decimals(share, 0) for share in shown["in_band_percent"]],
    }
    if len(scores) > 1:
        summary.table(part_of("Systems from the worst", shown, scores), columns, ["in band %"])


def _answers(result: Any, rows: pd.DataFrame) -> _Answers:
    """Each number is rounded to the typical error of its row."""
    D12 = Diffusivities(result, rows["D12_m2_s"])
    percents = rows["typical_error_percent"]
    errors = rows["D12_m2_s"] * percents / 100 / MEAN_OVER_DEVIATION
    bands = {}
    for title, (low, high) in _BANDS.items():
        bands[title] = list(map(D12.interval, rows[low], rows[high], errors))
    return _Answers(
        unit=D12.label,
        values=list(map(D12.rounded, rows["D12_m2_s"], errors)),
        typical_errors=[number(percent, 2) for percent in percents],
        bands=bands,
    )


def _one_state(answers: _Answers, status: str, summary: Summary) -> None:
    value = answers.values[0]
    typical_error = answers.typical_errors[0]
    sentence = glued(f"D12 = {with_unit(value, answers.unit)}")
    if not value:
        sentence = f"There is no value of D12. The status is {status}."
    elif typical_error:
        sentence += ", with a typical error of " + glued(f"{typical_error} %")
    summary.say(sentence)
    for title, band in answers.bands.items():
        if band[0]:
            summary.say(f"{title}: {glued(with_unit(band[0], answers.unit))}")


def _sources(rows: pd.DataFrame, properties: dict[Heading, list[str]], summary: Summary) -> None:
    """Say where the density and the viscosity came from. For one state, also give their values."""
    for header, column in zip(properties, _SOURCES.values(), strict=True):
        cells = properties[header]
        sources = rows[column].dropna()
        if sources.empty or not any(cells):
            continue
        subject = header.name.capitalize()
        if len(rows) == 1:
            subject = glued(f"{subject} {with_unit(cells[0], header.unit)}")
        summary.say(f"{subject} from: {few_distinct(sources, _MOST_SOURCES)}.")
